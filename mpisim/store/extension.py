"""Carrying the finished cases of one store over into the store of an extended job."""

import os
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mpisim.errors import InputError
from mpisim.job.cases import Cases
from mpisim.job.status import Remarks, Status
from mpisim.store.files import PRIVATE, is_there, names_in
from mpisim.store.layout import Buffers, Layout
from mpisim.store.study_store import StudyStore

_ABSENT = -1


@dataclass(frozen=True)
class Extension:
    old: StudyStore
    layout: Layout

    def check(self) -> None:
        """Refuse where a kept case would lack a result, or where something else would be lost."""
        old, before = self.old, self.old.layout
        for name, variable in self.layout.contents.variables.items():
            stored = before.contents.variables[name].sizes if name in before.results else None
            if stored != variable.sizes and (stored is not None or variable.otherwise is None):
                raise InputError(
                    f"{old.path}: cannot be extended, since its cases lack '{name}' as this job saves it. "
                    "Choose another store with -o."
                )
        own = {*before.results, *before.sampled, *before.indexes, *before.contents.groups}
        if added := sorted(names_in(old.path) - own - {PRIVATE, "zarr.json", ".DS_Store"}):
            raise InputError(
                f"{old.path}: holds {', '.join(map(repr, added))}, which mpisim did not write, and which an "
                "extension would lose. Move that out of the store first."
            )

    def count_finished(self) -> tuple[int, int]:
        """Return how many of the old store's finished cases the new job has, and how many it has not."""
        renumbered, shared, finished = (
            _Renumbering(self.old.layout.study.cases, self.layout.study.cases),
            0,
            0,
        )
        for cases in self.old.finished_cases():
            shared += int(np.count_nonzero(renumbered(cases) != _ABSENT))
            finished += len(cases)
        return shared, finished - shared

    def carry_over(self, chunk: int, new: StudyStore) -> None:
        """Write a chunk of the new store with the cases that are finished, if there are any."""
        own = self.layout.chunks.cases(chunk)
        cases = np.arange(own.start, own.stop)
        sources = self._old_numbers(cases)
        (members,) = np.nonzero(sources != _ABSENT)
        if not len(members):
            return
        results, remarks = self._pending_results(len(cases)), Remarks()
        old_chunks = self.old.layout.chunks.holding(sources[members])
        for old_chunk in np.unique(old_chunks).tolist():
            inside = members[old_chunks == old_chunk]
            remarks = self._copy_rows(old_chunk, sources[inside], inside, results) | remarks
        (finished,) = np.nonzero(results["status"])
        for group in self.layout.contents.groups:
            for source, case in zip(sources[finished], cases[finished], strict=True):
                _link_folder(self.old.path / group / str(source), new.path / group / str(case))
        if len(finished):
            # The old store goes next, so even a crashed node must keep these.
            new.write_chunk(chunk, results, remarks, durable=True)

    @cached_property
    def _old_numbers(self) -> "_Renumbering":
        return _Renumbering(self.layout.study.cases, self.old.layout.study.cases)

    def _pending_results(self, count: int) -> Buffers:
        results = self.layout.new_buffers(count)
        for name, array in self.layout.results.items():
            results[name][:] = array.fill
        return results

    def _copy_rows(self, old_chunk: int, sources: np.ndarray, slots: np.ndarray, results: Buffers) -> Remarks:
        before = self.old.layout
        stored = before.new_buffers(before.chunks.length)
        remarks = self.old.read_finished(old_chunk, stored)
        rows = sources - before.chunks.cases(old_chunk).start
        is_finished = stored["status"][rows] != Status.PENDING
        rows, slots = rows[is_finished], slots[is_finished]
        for name, values in results.items():
            has_it = name in before.results
            values[slots] = stored[name][rows] if has_it else self.layout.contents.variables[name].otherwise
        return {status: text for status, text in remarks.items() if status in stored["status"][rows]}


class _Renumbering:
    """From the numbers of cases in one study to their numbers in another, which may lack them."""

    def __init__(self, cases: Cases, others: Cases) -> None:
        # A study without replicates is replicate 0.
        self._sizes, self._other_sizes = (
            study.sizes | {"replicate": study.replicates or 1} for study in (cases, others)
        )
        self._places = {}
        for name, values in cases.swept.items():
            known = {value: place for place, value in enumerate(others.swept[name].tolist())}
            self._places[name] = np.array([known.get(value, _ABSENT) for value in values.tolist()])

    def __call__(self, numbers: np.ndarray) -> np.ndarray:
        renumbered, is_shared = np.zeros_like(numbers), np.ones(len(numbers), bool)
        along = np.unravel_index(numbers, tuple(self._sizes.values()))
        for (name, size), places in zip(self._other_sizes.items(), along, strict=True):
            places = self._places[name][places] if name in self._places else places
            is_shared &= (places != _ABSENT) & (places < size)
            renumbered = renumbered * size + places
        return np.where(is_shared, renumbered, _ABSENT)


def _link_folder(source: Path, target: Path) -> None:
    """A store's files are replaced and never changed, so two stores can share them."""
    # What is missing is found by the survey, and worked out again.
    if is_there(source):
        shutil.copytree(source, target, copy_function=_link_or_copy)


def _link_or_copy(source: str, target: str) -> None:
    if is_there(Path(source)):
        try:
            os.link(source, target)
        except OSError:
            shutil.copyfile(source, target)
