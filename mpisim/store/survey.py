"""Finding out which chunks of a store are done, and which are damaged."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mpisim.job.status import Remarks, Status
from mpisim.store.checkpoints import remove_checkpoints
from mpisim.store.files import DamageError, is_whole, sweep_partial_files
from mpisim.store.fixed_files import list_finished_groups
from mpisim.store.kept import chunks_with_kept_cases, kept_cases, remove_kept_cases
from mpisim.store.remarks import chunks_with_remarks, read_remarks
from mpisim.store.study_store import StudyStore


@dataclass
class Survey:
    # The cases with each status. Those of a damaged chunk count as pending.
    counts: np.ndarray = field(default_factory=lambda: np.zeros(len(Status), np.int64))
    unfinished: list[int] = field(default_factory=list)
    # The unfinished chunks that have some finished cases.
    begun: set[int] = field(default_factory=set)
    # The pending cases that are solved, and wait in a checkpoint for the rest of their chunk.
    kept: int = 0
    damaged: dict[int, list[Path]] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=dict)

    @property
    def cases(self) -> int:
        return int(self.counts.sum())

    @property
    def pending(self) -> int:
        return int(self.counts[Status.PENDING])

    @property
    def unsolved(self) -> int:
        return self.pending - self.kept

    @property
    def flagged(self) -> int:
        return int(self.counts[Status.WENT_NEGATIVE :].sum())

    def count(self, status: np.ndarray) -> None:
        self.counts += [np.count_nonzero(status == value) for value in range(len(Status))]

    def add_unfinished(self, chunk: int, done: int, kept: int) -> None:
        """A checkpoint also holds the cases that are `done` in the chunk's own files."""
        self.unfinished.append(chunk)
        self.kept += max(kept - done, 0)
        if done or kept:
            self.begun.add(chunk)

    def describe_damage(self) -> str:
        first = os.path.normpath(next(iter(self.damaged.values()))[0])
        more = sum(map(len, self.damaged.values())) - 1
        return f"{first} {f'and {more} more files are' if more else 'is'} missing or damaged"


def survey(store: StudyStore, chunks: Iterable[int] | None = None, thorough: bool = False) -> Survey:
    """Check each file's size, and read each status. With `thorough`, check every checksum too."""
    result, written = Survey(), store.written_chunks()
    with_kept, with_remarks = chunks_with_kept_cases(store.path), chunks_with_remarks(store.path)
    for chunk in range(store.layout.chunks.count) if chunks is None else chunks:
        if chunk in written and (damaged := _damaged_files(store, chunk, thorough)):
            result.damaged[chunk] = damaged
        count, done = len(store.layout.chunks.cases(chunk)), 0
        if chunk in written and chunk not in result.damaged:
            result.count(status := store.read_chunk(chunk, "status"))
            done = int(np.count_nonzero(status))
        else:
            result.counts[Status.PENDING] += count
        if done and chunk in with_remarks:
            result.remarks = read_remarks(store.path, chunk) | result.remarks
        if done < count:
            kept = len(kept_cases(store.path, chunk)[0]) if chunk in with_kept else 0
            result.add_unfinished(chunk, done, 0 if chunk in result.damaged else kept)
    return result


def mark_to_be_redone(store: StudyStore, damaged: dict[int, list[Path]]) -> None:
    for chunk, files in damaged.items():
        remove_kept_cases(store.path, chunk)
        for path in (store.status_file(chunk), *files):
            path.unlink(missing_ok=True)


def sweep_up_if_finished(store: StudyStore) -> None:
    """Remove what only an unfinished study needs, once every part is done."""
    count = store.layout.chunks.count
    try:
        is_finished = len(store.written_chunks()) == count and all(
            store.read_chunk(chunk, "status").all() for chunk in reversed(range(count))
        )
    except DamageError:
        return
    if is_finished:
        remove_checkpoints(store.path)
        remove_kept_cases(store.path)
        sweep_partial_files(store.path)
        list_finished_groups(store.path, store.layout)


def _damaged_files(store: StudyStore, chunk: int, thorough: bool) -> list[Path]:
    damaged = [
        store.path / file
        for name, file, array in store.layout.files_of(chunk)
        if not is_whole(store.path / file, array.chunk_bytes, thorough or name == "status")
    ]
    if store.layout.contents.groups and store.status_file(chunk) not in damaged:
        finished = store.layout.chunks.cases(chunk).start + np.flatnonzero(store.read_chunk(chunk, "status"))
        for check in store.layout.contents.groups.values():
            damaged += [file for case in finished.tolist() for file in check(store.path, case, thorough)]
    return damaged
