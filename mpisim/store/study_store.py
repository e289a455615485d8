"""A study's store: making or reopening it, and writing and reading its chunks."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.base_study import Study
from mpisim.job.status import Remarks
from mpisim.job.study import build_study
from mpisim.store.arrays import EMPTY_GROUP, chunk_file, group_files
from mpisim.store.chunks import Chunks
from mpisim.store.files import PRIVATE, is_whole, read_array, write_array, write_atomically
from mpisim.store.layout import Contents, Layout
from mpisim.store.remarks import write_remarks
from mpisim.store.root import create_store, holds_study, is_vacant, read_root, root_attributes, write_root
from mpisim.store.stored_job import check_same_job, input_files, stored_source

log = logging.getLogger("mpisim")


def study_attributes(layout: Layout) -> dict[str, Any]:
    job, inputs = layout.study.job.as_dict(), layout.study.source.input_digests()
    return root_attributes(layout.contents.kind, job, inputs=inputs, platforms=[])


def stored_study(path: Path) -> Study:
    attributes = read_root(path)["attributes"]
    if not holds_study(attributes):
        raise InputError(f"{path}: holds a {attributes['kind']}, not a study. Give the store of a run.")
    return build_study(stored_source(path, attributes))


@dataclass(frozen=True)
class StudyStore:
    path: Path
    layout: Layout

    @classmethod
    def open(cls, path: Path, study: Study, contents: Contents) -> "StudyStore":
        """Open an existing store of this study, changing nothing."""
        root = read_root(path)
        check_same_job(path, root["attributes"], study)
        # The store's own chunks hold, whatever a later version would choose.
        status = root["consolidated_metadata"]["metadata"]["status"]
        shape = status["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(path, Layout(study, contents, Chunks(tuple(status["shape"]), tuple(shape))))

    @classmethod
    def open_or_create(cls, path: Path, layout: Layout, overwrite: bool) -> "StudyStore":
        if overwrite or is_vacant(path):
            store = cls(path, layout)
            if create_store(path, store._fixed_files(), overwrite):
                return store
        store = cls.open(path, layout.study, layout.contents)
        store.mend_fixed_files()
        return store

    def _fixed_files(self) -> dict[str, bytes]:
        layout = self.layout
        files = group_files(layout.indexes | layout.sampled | layout.results, study_attributes(layout))
        if layout.study.snapshot_steps:
            files["snapshots/zarr.json"] = EMPTY_GROUP
        return files | input_files(layout.study.source) | {f"{PRIVATE}/zarr.json": EMPTY_GROUP}

    def mend_fixed_files(self) -> list[str]:
        """Write damaged metadata and coordinates again, and return their names."""
        mended = []
        for name, content in self._fixed_files().items():
            if not self._fixed_file_is_whole(name, content):
                log.warning("%s was damaged, and is written again.", self.path / name)
                mended.append(name)
                if name == "zarr.json":
                    write_root(self.path, read_root(self.path))
                else:
                    write_atomically(self.path, name, [content], durable=True)
        return mended

    def _fixed_file_is_whole(self, name: str, content: bytes) -> bool:
        try:
            found = (self.path / name).read_bytes()
            # Another version of zarr may word the same metadata differently.
            return bool(json.loads(found)) if name.endswith(".json") else found == content
        except (FileNotFoundError, ValueError):
            return False

    def record_platform(self, platform: dict[str, str]) -> None:
        """Note which version and CPU are about to write results, and warn if others have before."""
        root = read_root(self.path)
        known = root["attributes"]["platforms"]
        if others := [other for other in known if other != platform]:
            changes = (f"{key} {others[0].get(key)}, now {now}" for key, now in platform.items()
                       if others[0].get(key) != now)  # fmt: skip
            log.warning(
                "%s was begun on another platform (%s). Its last bits may differ from a run on one.",
                self.path,
                "; ".join(changes),
            )
        if platform not in known:
            known.append(platform)
            write_root(self.path, root)

    def status_file(self, chunk: int) -> Path:
        """It is written last, so it says that the chunk was finished."""
        return self.path / chunk_file("status", self.layout.chunks.place(chunk))

    def write_chunk(self, chunk: int, results: dict[str, np.ndarray], remarks: Remarks) -> None:
        write_remarks(self.path, chunk, remarks)
        for name, file, array in self.layout.files_of(chunk):
            if name in results:
                write_array(self.path, file, array.padded(results[name]))
            # Chunks of a sweep share their samples, and any of them would write the same bytes.
            elif not is_whole(self.path / file, array.chunk_bytes):
                first = self.layout.sample_place(chunk) * array.chunk[0]
                samples = np.arange(first, min(first + array.chunk[0], array.shape[0]))
                write_array(
                    self.path, file, array.padded(self.layout.study.cases.sample_column(name, samples))
                )

    def read_chunk(self, chunk: int, wanted: str) -> np.ndarray:
        """Return one result of a finished chunk, with a row for each case."""
        chunks = self.layout.chunks
        file, array = next(
            (file, array) for name, file, array in self.layout.files_of(chunk) if name == wanted
        )
        return read_array(self.path / file, array.dtype).reshape(chunks.length, -1)[
            : len(chunks.cases(chunk))
        ]
