"""A compartment model with its strata and stages expanded: all that an engine is given.

Every number of one case has a *row*. The first rows are the state: people, then the counters of saved
flows. Then come the time, parameters, switches and so on, and the rows that blocks work out from those.
Arrays of integers here are row numbers, and NONE stands where there is no row.
"""

import hashlib
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.model.expressions import Call, leaves

NONE = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """A leaf of a block's formula: the row that each term reads."""

    index: np.ndarray


@dataclass(frozen=True, eq=False)
class Numbers:
    """A leaf of a block's formula: a number for each term, the same in all cases."""

    values: np.ndarray


Formula = float | Rows | Numbers | Call


@dataclass(frozen=True, eq=False)
class Block:
    """Row `out[i]` is the sum of `value` over the terms (i, 0) to (i, terms - 1).

    The array of each leaf has the shape (len(out), terms).
    """

    out: np.ndarray
    value: Formula
    terms: int = 1
    # The key of the job that it comes from.
    place: str = ""
    # It is known to be monotone in time between two edges.
    is_monotone: bool = False

    @cached_property
    def reads(self) -> np.ndarray:
        rows = [leaf.index.ravel() for leaf in leaves(self.value) if isinstance(leaf, Rows)]
        return np.concatenate([np.empty(0, np.int64), *rows])


@dataclass(frozen=True, eq=False)
class Radius:
    """`out`, one row, is the spectral radius of a square matrix of rows, in which NONE is 0.

    NumPy works it out and no kernel does. So it is FIXED, or else only outputs depend on it.
    """

    out: np.ndarray
    matrix: np.ndarray
    place: str = ""

    @property
    def reads(self) -> np.ndarray:
        return self.matrix[self.matrix != NONE]


@dataclass(frozen=True, eq=False)
class Flow:
    """Item i moves row `amount[i]` from `source[i]` to `target[i]`, and adds it to `counter[i]`.

    The amount is a rate, or in a pulse a number of people.
    """

    name: str
    amount: np.ndarray
    source: np.ndarray
    target: np.ndarray
    counter: np.ndarray


@dataclass(frozen=True)
class Intervention:
    """Times are FIXED rows, and conditions are rows that hold 1 or 0. It has `start` or `starts_when`."""

    name: str | None
    # An engine keeps it at 1 while the intervention holds, and else at 0.
    switch: int
    start: int = NONE
    starts_when: int = NONE
    stop: int = NONE
    stops_when: int = NONE
    lasts: int = NONE
    every: int = NONE
    once: bool = False


@dataclass(frozen=True)
class Pulse:
    """It has the time `at`, perhaps with `every` and `until`, or the condition `when`."""

    moves: tuple[Flow, ...]
    at: int = NONE
    when: int = NONE
    every: int = NONE
    until: int = NONE


@dataclass(frozen=True, eq=False)
class Series:
    """An engine keeps the polynomial of the present piece, in t - `origin`, in `coefficients`."""

    times: np.ndarray
    # (knot, level), all FIXED.
    values: np.ndarray
    between: str
    # Its period. Without one, the first and last values hold outside the knots.
    repeat: float | None
    origin: int
    # (power, level)
    coefficients: np.ndarray


@dataclass(frozen=True, eq=False)
class Output:
    """A saved variable. Its value at the i-th combination of levels, in C order, is the sum of `rows[i]`."""

    name: str
    strata: tuple[str, ...]
    rows: np.ndarray


class Pace(IntEnum):
    """How often a row can change."""

    FIXED = 0
    AT_EDGES = 1
    WITH_TIME = 2
    WITH_STATE = 3


@dataclass(frozen=True, eq=False)
class Equations:
    rows: int
    # For messages: a name for each row of the state.
    state_names: tuple[str, ...]
    # A FIXED row for each row of people. Counters start at 0.
    initial: np.ndarray
    # For each row of people, the row of its compartment's first stage at the same levels.
    first_stages: np.ndarray
    time: int
    parameters: Mapping[str, int]
    # Each comes after those whose rows it reads.
    blocks: tuple[Block | Radius, ...]
    flows: tuple[Flow, ...]
    interventions: tuple[Intervention, ...]
    pulses: tuple[Pulse, ...]
    series: tuple[Series, ...]
    # The levels of each stratum.
    strata: Mapping[str, tuple[str, ...]]
    # These have trajectories.
    outputs: tuple[Output, ...]
    # These have a peak and a final value, and no strata.
    totals: tuple[Output, ...]

    @property
    def people(self) -> int:
        return len(self.initial)

    @property
    def states(self) -> int:
        return len(self.state_names)

    @property
    def conditions(self) -> list[int]:
        """Each intervention's `starts_when` and `stops_when`, then each pulse's `when`. Some are NONE."""
        rows = [row for item in self.interventions for row in (item.starts_when, item.stops_when)]
        return rows + [pulse.when for pulse in self.pulses]

    @property
    def condition_rows(self) -> np.ndarray:
        return np.array([row for row in self.conditions if row != NONE], np.int64)

    @cached_property
    def pace(self) -> np.ndarray:
        """The Pace of each row."""
        pace = np.full(self.rows, Pace.FIXED, np.int8)
        pace[: self.states], pace[self.time] = Pace.WITH_STATE, Pace.WITH_TIME
        pace[[intervention.switch for intervention in self.interventions]] = Pace.AT_EDGES
        for series in self.series:
            pace[series.origin] = pace[series.coefficients] = Pace.AT_EDGES
        for block in self.blocks:
            pace[block.out] = pace[block.reads].max(initial=Pace.FIXED)
        return pace

    @cached_property
    def _digest(self) -> str:
        fields = [getattr(self, name) for name in self.__dataclass_fields__]
        return hashlib.sha256(pickle.dumps(fields)).hexdigest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        """Equal equations share their compiled code."""
        return isinstance(other, Equations) and self._digest == other._digest

    def needed_for(self, *rows: Any) -> list[Any]:
        """Return the blocks that these rows depend on, in order."""
        return blocks_behind(self.blocks, self.rows, *rows)


def blocks_behind(blocks: Sequence[Block | Radius], count: int, *rows: Any) -> list[Any]:
    is_needed, found = np.zeros(count + 1, bool), []
    for wanted in rows:
        is_needed[wanted] = True
    for block in reversed(blocks):
        if is_needed[block.out].any():
            is_needed[block.reads] = True
            found.append(block)
    return found[::-1]
