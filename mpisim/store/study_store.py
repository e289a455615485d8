"""A study's store: making or reopening it, and writing and reading its chunks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpisim.errors import InputError
from mpisim.job.base_study import Study
from mpisim.job.status import Remarks, Status
from mpisim.job.study import build_study
from mpisim.store.arrays import chunk_file
from mpisim.store.chunks import Chunks
from mpisim.store.files import (
    DamageError,
    is_there,
    is_whole,
    names_in,
    read_array,
    replaced_error,
    write_array,
)
from mpisim.store.fixed_files import fixed_files, mend_fixed_files
from mpisim.store.identity import bound_path, remove_leftover
from mpisim.store.kept import chunks_with_kept_cases, kept_cases
from mpisim.store.layout import Buffers, Contents, Layout
from mpisim.store.remarks import read_remarks, write_remarks
from mpisim.store.root import create_store, is_vacant, read_root, read_study_root
from mpisim.store.stored_job import check_same_job, stored_source


def stored_study(path: Path) -> Study:
    return build_study(stored_source(path, read_study_root(path)["attributes"]))


@dataclass(frozen=True)
class StudyStore:
    path: Path
    layout: Layout

    @classmethod
    def open(cls, path: Path, study: Study, contents: Contents) -> "StudyStore":
        """Open an existing store of this study, changing nothing."""
        root = read_study_root(path)
        check_same_job(path, root["attributes"], study)
        # The store's own chunks and arrays hold, whatever a later version would choose.
        members = root["consolidated_metadata"]["metadata"]
        sizes = tuple(members["status"]["shape"])
        if sizes != tuple(study.cases.sizes.values()):
            raise InputError(
                f"{path}: its arrays have been resized, and no longer match its job. Read it with xarray."
            )
        chunks = Chunks(sizes, tuple(members["status"]["chunk_grid"]["configuration"]["chunk_shape"]))
        lacking = frozenset(contents.variables | contents.coordinates) - members.keys()
        return cls(path, Layout(study, contents, chunks, lacking))

    @classmethod
    def open_or_create(cls, path: Path, layout: Layout, overwrite: bool = False) -> "StudyStore":
        if (overwrite or is_vacant(path)) and create_store(path, fixed_files(layout), overwrite):
            return cls(path, layout)
        store = cls.open(path, layout.study, layout.contents)
        mend_fixed_files(path, store.layout)
        remove_leftover(path)
        return store

    def bound(self) -> "StudyStore":
        """Return this store as writers on any host take it: see `bound_path`."""
        path = bound_path(self.path)
        check_same_job(self.path, read_root(path)["attributes"], self.layout.study)
        return replace(self, path=path)

    def check_not_replaced(self) -> None:
        if not is_there(self.path):
            raise replaced_error(self.path)

    def status_file(self, chunk: int) -> Path:
        """It is written last, so it says which of the chunk's cases the other files hold."""
        return self.path / chunk_file("status", self.layout.chunks.place(chunk))

    def written_chunks(self) -> set[int]:
        """Return those with a status. One listing, since NFS would remember each file that was absent."""
        names, grid = names_in(self.path / "status"), self.layout.chunks.grid
        places = enumerate(np.ndindex(*grid))
        return {chunk for chunk, place in places if chunk_file("", place)[1:] in names}

    def write_chunk(self, chunk: int, results: Buffers, remarks: Remarks, durable: bool = False) -> None:
        write_remarks(self.path, chunk, remarks)
        for name, file, array in self.layout.files_of(chunk):
            if name in results:
                write_array(self.path, file, array.padded(results[name]), durable)
            # Chunks of a sweep share their samples, and any of them would write the same bytes.
            elif not (self.path / file).exists() or not is_whole(self.path / file, array.chunk_bytes):
                first = self.layout.sample_place(chunk) * array.chunk[0]
                samples = np.arange(first, min(first + array.chunk[0], array.shape[0]))
                values = self.layout.study.cases.sample_column(name, samples)
                write_array(self.path, file, array.padded(values), durable)

    def read_chunk(self, chunk: int, wanted: str) -> np.ndarray:
        """Return one result of a written chunk, with the case as its first axis."""
        chunks = self.layout.chunks
        file, array = next(
            (file, array) for name, file, array in self.layout.files_of(chunk) if name == wanted
        )
        shape = (chunks.length, *array.shape[len(chunks.shape) :])
        return read_array(self.path / file, array.dtype).reshape(shape)[: len(chunks.cases(chunk))]

    def finished_cases(self) -> Iterator[np.ndarray]:
        """Yield their numbers, a chunk at a time."""
        for chunk in self.written_chunks() | chunks_with_kept_cases(self.path):
            members = kept_cases(self.path, chunk)[0]
            with suppress(DamageError):
                members = np.union1d(members, np.flatnonzero(self.read_chunk(chunk, "status")))
            yield self.layout.chunks.cases(chunk).start + members

    def read_finished(self, chunk: int, buffers: Buffers) -> Remarks:
        """Put in the buffers a chunk's finished and undamaged cases. The others are pending."""
        count = len(self.layout.chunks.cases(chunk))
        buffers["status"][:], remarks = Status.PENDING, {}
        with suppress(DamageError):
            status = self.read_chunk(chunk, "status")
            for name in self.layout.results.keys() - {"status"}:
                buffers[name][:count] = self.read_chunk(chunk, name)
            buffers["status"][:count], remarks = status, read_remarks(self.path, chunk)
        members, rows, later_remarks = kept_cases(self.path, chunk)
        if rows.keys() >= self.layout.results.keys():
            for name in self.layout.results:
                buffers[name][members] = rows[name]
        return later_remarks | remarks
