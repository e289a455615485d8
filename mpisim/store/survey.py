"""Finding out which chunks of a store are done, and which are damaged."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mpisim.job.status import Remarks, Status
from mpisim.store.files import is_whole, read_array
from mpisim.store.remarks import read_remarks
from mpisim.store.snapshots import damaged_snapshot_files
from mpisim.store.study_store import StudyStore


@dataclass
class Survey:
    # The cases with each status. Those of a damaged chunk count as pending.
    counts: np.ndarray = field(default_factory=lambda: np.zeros(len(Status), np.int64))
    unfinished: list[int] = field(default_factory=list)
    damaged: dict[int, list[Path]] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=dict)

    @property
    def cases(self) -> int:
        return int(self.counts.sum())

    @property
    def pending(self) -> int:
        return int(self.counts[Status.PENDING])

    @property
    def flagged(self) -> int:
        return int(self.counts[Status.WENT_NEGATIVE :].sum())

    def count(self, status: np.ndarray) -> None:
        self.counts += [np.count_nonzero(status == value) for value in range(len(Status))]

    def describe_damage(self) -> str:
        first = next(iter(self.damaged.values()))[0]
        more = sum(map(len, self.damaged.values())) - 1
        return f"{first} {f'and {more} more files are' if more else 'is'} missing or damaged"


def survey(store: StudyStore, chunks: Iterable[int] | None = None, thorough: bool = False) -> Survey:
    """Check each file's size, and read each status. With `thorough`, check every checksum too."""
    result = Survey()
    for chunk in range(store.layout.chunks.count) if chunks is None else chunks:
        cases, status_file = store.layout.chunks.cases(chunk), store.status_file(chunk)
        if status_file.exists():
            if not (damaged := _damaged_files(store, chunk, thorough)):
                result.count(read_array(status_file, np.uint8)[: len(cases)])
                result.remarks = read_remarks(store.path, chunk) | result.remarks
                continue
            result.damaged[chunk] = damaged
        result.unfinished.append(chunk)
        result.counts[Status.PENDING] += len(cases)
    return result


def mark_to_be_redone(store: StudyStore, damaged: dict[int, list[Path]]) -> None:
    for chunk, files in damaged.items():
        for path in (store.status_file(chunk), *files):
            path.unlink(missing_ok=True)


def _damaged_files(store: StudyStore, chunk: int, thorough: bool) -> list[Path]:
    damaged = [
        store.path / file
        for name, file, array in store.layout.files_of(chunk)
        if not is_whole(store.path / file, array.chunk_bytes, thorough or name == "status")
    ]
    checks = store.layout.contents.groups
    if not checks and store.layout.study.snapshot_steps:
        checks = {"snapshots": damaged_snapshot_files}
    for check in checks.values():
        for case in store.layout.chunks.cases(chunk):
            damaged += check(store.path, case, thorough)
    return damaged
