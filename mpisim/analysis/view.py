"""Some of a study's cases, read a chunk at a time so that the store may be larger than memory."""

import itertools
import logging
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mpisim.errors import InputError, MpisimError, show
from mpisim.job.base_study import Study
from mpisim.job.status import Status
from mpisim.store.layout import Layout
from mpisim.wording import quoted

DATASET_LABEL = "the Dataset"
REPEATS = ("sample", "replicate")
STATUS_NAMES = [status.name.lower() for status in Status]
# A case whose data have no likelihood has been solved like any other.
_SOUND = [Status.OK, Status.NO_LIKELIHOOD]
_FLAGS = [status for status in Status if status not in (Status.PENDING, *_SOUND)]
# Rising positions along one dimension.
Pick = range | np.ndarray

log = logging.getLogger("mpisim")


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Word Zarr's complaint about a chunk that fails its checksum."""
    try:
        yield
    except InputError:
        raise
    except ValueError:
        raise MpisimError(
            f"{label}: a file is damaged. Find it with: mpisim status --verify {_in_a_command(label)}"
        ) from None


def spread(count: int, most: int) -> np.ndarray:
    """Return at most `most` evenly spaced positions of `count`, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


@dataclass(frozen=True)
class View:
    """The cases in every combination of `picks`, which has an entry for each dimension of the cases."""

    label: str
    path: Path | None
    dataset: xr.Dataset
    layout: Layout
    picks: Mapping[str, Pick]
    # The places of chunks that lack a file, whatever their status says.
    damaged: Collection[tuple[int, ...]] = ()
    # What was selected along other things than cases, such as `compartment`.
    chosen: Mapping[str, list[Any]] = field(default_factory=dict)
    # The results that have been dropped from a Dataset.
    absent: Collection[str] = ()

    @property
    def study(self) -> Study:
        return self.layout.study

    @property
    def sizes(self) -> dict[str, int]:
        return {name: len(pick) for name, pick in self.picks.items()}

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def swept(self) -> list[str]:
        """The swept names that still have several values."""
        return [name for name, size in self.sizes.items() if size > 1 and name not in REPEATS]

    @property
    def repeats(self) -> int:
        return math.prod(self.sizes.get(name, 1) for name in REPEATS)

    @property
    def has_trajectories(self) -> bool:
        return self.study.job.output.trajectories and not set(self.study.variables) <= set(self.absent)

    @property
    def picked_levels(self) -> dict[str, list[str]]:
        """The levels of each stratum of which not all are wanted."""
        strata = self.study.strata
        picked = {name: [*map(_as_level, levels)] for name, levels in self.chosen.items() if name in strata}
        return {name: levels for name, levels in picked.items() if len(levels) < len(strata[name])}

    @property
    def levels(self) -> dict[str, list[str]]:
        return {name: list(levels) for name, levels in self.study.strata.items()} | self.picked_levels

    @property
    def how_to_finish(self) -> str:
        return f"Finish it with: mpisim run {_in_a_command(self.label)}"

    def coordinate(self, name: str) -> np.ndarray:
        positions = np.asarray(self.picks[name])
        return positions if name in REPEATS else self.study.cases.swept[name][positions]

    def narrowed(self, name: str, positions: Any) -> "View":
        """Keep the rising `positions`, a slice or an array, of those now picked along `name`."""
        pick = self.picks[name]
        if isinstance(pick, range) and not isinstance(positions, slice):
            kept = pick.start + pick.step * np.asarray(positions)
        else:
            kept = pick[positions]
        return replace(self, picks={**self.picks, name: kept})

    def at_levels(self, stratum: str, levels: list[str]) -> "View":
        return replace(self, chosen={**self.chosen, stratum: levels})

    def case_at(self, position: int) -> "View":
        """Return the view of one of these cases, with all its levels."""
        place = np.unravel_index(position, tuple(self.sizes.values())) if self.picks else ()
        picks = {name: pick[at : at + 1] for (name, pick), at in zip(self.picks.items(), place, strict=True)}
        return replace(self, picks=picks, chosen={})

    def pieces(self, most: int, whole: Collection[str] = ()) -> Iterator["View"]:
        """Cut into views of at most `most` cases, in order, without cutting the dimensions in `whole`."""
        name = next((name for name, size in self.sizes.items() if size > 1 and name not in whole), None)
        if name is None or self.count <= most:
            yield self
            return
        length = max(most * self.sizes[name] // self.count, 1)
        for first in range(0, self.sizes[name], length):
            yield from self.narrowed(name, slice(first, first + length)).pieces(most, whole)

    def blocks(self) -> Iterator["View"]:
        """Cut along the store's chunks, in the order of the cases."""
        for cuts in itertools.product(*self._cuts()):
            yield replace(self, picks={name: self.picks[name][cut] for name, cut, _ in cuts})

    def case_numbers(self) -> np.ndarray:
        """Return each case's number in the whole study, in the shape of this view."""
        numbers = np.zeros((), np.int64)
        for name, size in self.study.cases.sizes.items():
            numbers = numbers[..., None] * size + np.asarray(self.picks[name])
        return numbers

    def case_columns(self, taken: Collection[str] = ()) -> dict[str, np.ndarray]:
        """Return what tells the cases apart, a row a case. A name that is `taken` gets a prefix."""
        numbers, cases = self.case_numbers().ravel(), self.study.cases
        values = cases.values(numbers)
        if cases.sampled:
            values["sample"] = numbers // (cases.replicates or 1) % cases.sizes["sample"]
        names = (*cases.sizes, *cases.sampled)
        return {f"swept_{name}" if name in taken else name: values[name] for name in names}

    def read(self, name: str, inner: Any = slice(None), by: Collection[str] = ()) -> np.ndarray:
        """Return a variable in the shape of this view, at `inner` along its time or compartment.

        The selected levels are added up, but for the strata in `by`, whose axes come before that last one.
        Pending cases are NaN, and flagged ones are as stored.
        """
        variable, levels = self.dataset.variables[name], self.levels
        inside = variable.dims[len(self.picks) :]
        kept = [len(levels[str(stratum)]) for stratum in inside if stratum in by]
        last = np.empty(variable.shape[-1])[inner].shape if inside else ()
        values = np.full((*self.sizes.values(), *kept, *last), np.nan, variable.dtype)
        for target, block in self._chunks_of(variable):
            values[target] = self._over_levels(name, block, by)[..., inner] if inside else block
        values[self.status == Status.PENDING] = np.nan
        return values

    def picked(self, name: str, values: np.ndarray, first: int) -> np.ndarray:
        """Keep the selected levels of a variable's values, whose strata begin at the axis `first`."""
        for axis, stratum in enumerate(self.study.strata_of(name), first):
            if levels := self.picked_levels.get(stratum):
                values = values.compress(np.isin(self.study.strata[stratum], levels), axis)
        return values

    def curve(self, name: str) -> np.ndarray:
        """Return the total of a variable of the view's one case."""
        return self.read(name).ravel()

    def read_sound(self, name: str, inner: Any = slice(None), by: Collection[str] = ()) -> np.ndarray:
        """As `read`, but flagged cases are NaN too."""
        values = self.read(name, inner, by)
        values[~self.is_sound] = np.nan
        return values

    @cached_property
    def status(self) -> np.ndarray:
        status = np.full(tuple(self.sizes.values()), Status.PENDING, np.uint8)
        for target, block in self._chunks_of(self.dataset.variables["status"]):
            status[target] = block
        return status

    @property
    def is_sound(self) -> np.ndarray:
        return np.isin(self.status, _SOUND)

    @property
    def is_flagged(self) -> np.ndarray:
        return np.isin(self.status, _FLAGS)

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of cases with each status."""
        counts = np.zeros(len(Status), np.int64)
        for block in self.blocks():
            counts += np.bincount(block.status.ravel(), minlength=len(Status))
        return counts

    def describe_gaps(self) -> str:
        """Return, say, "3 of 40 cases are pending", or nothing if all are sound."""
        found = {"pending": self.counts[Status.PENDING], "flagged": self.counts[_FLAGS].sum()}
        return " and ".join(
            f"{count:,} of {self.count:,} cases {'is' if count == 1 else 'are'} {word}"
            if self.count > 1
            else f"the case is {word}"
            for word, count in found.items()
            if count
        )

    def warn_of_gaps(self, treatment: str) -> None:
        """Say what becomes of pending and flagged cases. Refuse a view in which nothing has run."""
        if self.counts[Status.PENDING] == self.count:
            raise InputError(f"{self.label}: {self.describe_gaps()}. {self.how_to_finish}")
        if gaps := self.describe_gaps():
            log.warning("%s: %s. %s", self.label, gaps, treatment)

    def _over_levels(self, name: str, block: np.ndarray, by: Collection[str]) -> np.ndarray:
        strata = self.study.strata_of(name) if name in self.study.variables else ()
        summed = tuple(axis for axis, one in enumerate(strata, len(self.picks)) if one not in by)
        block = self.picked(name, block, len(self.picks)) if strata else block
        return block.sum(summed, np.float64) if summed else block

    def _cuts(self) -> Iterator[list[tuple[str, slice, int]]]:
        """For each dimension, yield its name with each run of picks in one chunk, and that chunk's place."""
        for (name, pick), length in zip(self.picks.items(), self.layout.chunks.shape, strict=True):
            places = range(pick[0] // length, pick[-1] // length + 1)
            starts = [_count_below(pick, place * length) for place in places] + [len(pick)]
            runs = zip(itertools.pairwise(starts), places, strict=True)
            yield [(name, slice(first, stop), place) for (first, stop), place in runs if stop > first]

    def _chunks_of(self, variable: xr.Variable) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        for cuts in itertools.product(*self._cuts()):
            if tuple(place for _, _, place in cuts) in self.damaged:
                continue
            picks = [np.asarray(self.picks[name][cut]) for name, cut, _ in cuts]
            with reading(self.label):
                block = variable[tuple(slice(pick[0], pick[-1] + 1) for pick in picks)].values
            for axis, pick in enumerate(picks):
                if len(pick) < block.shape[axis]:
                    block = block.take(pick - pick[0], axis)
            yield tuple(cut for _, cut, _ in cuts), block


def _as_level(label: str | float) -> str:
    """A store may know a level by a number."""
    return label if isinstance(label, str) else show(label)


def _in_a_command(label: str) -> str:
    return "STORE" if label == DATASET_LABEL else quoted(label)


def _count_below(pick: Pick, position: int) -> int:
    if isinstance(pick, range):
        return len(range(pick.start, min(position, pick.stop), pick.step))
    return int(np.searchsorted(pick, position))
