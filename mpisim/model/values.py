"""Values by level, and what can be done with them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product

import numpy as np

from mpisim.errors import InputError, placed, suggest
from mpisim.model.builder import Builder, map_arrays
from mpisim.model.equations import NONE, Formula, Numbers, Rows
from mpisim.model.expressions import Call
from mpisim.model.leaves import Level, Table

MAX_TERMS = 10_000_000


@dataclass(frozen=True, eq=False)
class Value:
    """The array of each leaf has no axis, or one for each of the model's strata, and broadcasts."""

    formula: Formula
    strata: frozenset[str] = frozenset()
    # One of the compartments, if it is a plain sum of them.
    counts: str = ""


def number(value: float) -> Value:
    return Value(Numbers(np.array(value)))


def is_zero(value: Value) -> bool:
    return isinstance(value.formula, Numbers) and not value.formula.values.any()


def check_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(
            f"has {count:,} terms, and the limit is {MAX_TERMS:,}. Use fewer levels, or a sparser matrix."
        )


def level_index(strata: Mapping[str, Sequence[str]], stratum: str, label: str) -> int:
    levels = strata[stratum]
    if label not in levels:
        raise InputError(f"{stratum} has no level {label!r}. {suggest_level(label, levels)}")
    return levels.index(label)


def suggest_level(label: str, levels: Sequence[str]) -> str:
    hint = suggest(label, levels)
    return hint if len(hint) < 300 else f"Choose from: {', '.join(levels[:10])} and {len(levels) - 10} more."


def check_stratum(strata: Collection[str], name: str) -> None:
    if name not in strata:
        cure = suggest(name, strata) if strata else "List its levels under [model.strata]."
        raise InputError(f"unknown stratum '{name}'. {cure}")


class Space:
    """The strata of one model as axes, with the builder that its values are written to."""

    def __init__(self, strata: Mapping[str, tuple[str, ...]], builder: Builder) -> None:
        self.levels, self.builder, self.place = strata, builder, ""
        self._axes = {name: axis for axis, name in enumerate(strata)}
        self._rows_of_numbers: dict[float, int] = {}

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Give `place` to the blocks that are made, and to any refusal."""
        self.place = place
        with placed(place):
            yield

    def axis(self, stratum: str) -> int:
        check_stratum(self._axes, stratum)
        return self._axes[stratum]

    def shape(self, strata: Collection[str]) -> tuple[int, ...]:
        return tuple(len(levels) if name in strata else 1 for name, levels in self.levels.items())

    def size(self, strata: Collection[str]) -> int:
        return math.prod(self.shape(strata))

    def ordered(self, strata: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name in self.levels if name in strata)

    def describe(self, strata: Collection[str]) -> str:
        return f"by {' and '.join(self.ordered(strata))}" if strata else "without strata"

    def combinations(self, strata: Collection[str]) -> Iterator[tuple[tuple[str, str], ...]]:
        """Yield the (stratum, label) pairs of each combination of levels, in C order."""
        return product(*([(name, label) for label in self.levels[name]] for name in self.ordered(strata)))

    def along(self, stratum: str, array: np.ndarray) -> np.ndarray:
        return array.reshape([len(array) if name == stratum else 1 for name in self.levels])

    def take(self, array: np.ndarray, stratum: str, index: np.ndarray) -> np.ndarray:
        axis = self.axis(stratum)
        return array.take(index, axis) if array.ndim and array.shape[axis] > 1 else array

    def take_in(self, formula: Formula, stratum: str, index: np.ndarray) -> Formula:
        return map_arrays(formula, lambda array: self.take(array, stratum, index))

    def new_rows(self, strata: Collection[str]) -> np.ndarray:
        return self.builder.new_rows(self.size(strata)).reshape(self.shape(strata))

    def leaf(self, formula: Formula) -> Formula:
        return Rows(self.builder.assign(formula, self.place)) if isinstance(formula, Call) else formula

    def settled(self, value: Value) -> Value:
        """Return the value as one leaf, so that it is worked out once."""
        return Value(self.leaf(value.formula), value.strata, value.counts)

    def rows_of(self, formula: Formula) -> np.ndarray:
        if isinstance(formula, Numbers):
            return self.rows_of_numbers(formula.values)
        return self.builder.assign(formula, self.place)

    def rows(self, value: Value) -> np.ndarray:
        return np.broadcast_to(self.rows_of(value.formula), self.shape(value.strata))

    def rows_of_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """Equal numbers share a row."""
        if not numbers.ndim and float(numbers) in self._rows_of_numbers:
            return np.array(self._rows_of_numbers[float(numbers)])
        distinct, which = np.unique(numbers, return_inverse=True)
        rows = np.array([self._rows_of_numbers.get(value, NONE) for value in distinct.tolist()], np.int64)
        fresh = rows == NONE
        rows[fresh] = self.builder.assign(Numbers(distinct[fresh]), self.place)
        self._rows_of_numbers |= zip(distinct[fresh].tolist(), rows[fresh].tolist(), strict=True)
        return rows[which].reshape(numbers.shape)

    def table(self, table: Table) -> Value:
        numbers = table.numbers.transpose(np.argsort([self.axis(name) for name in table.strata]))
        return Value(Numbers(numbers.reshape(self.shape(table.strata))), frozenset(table.strata))

    def combine(self, call: Call, values: Sequence[Value]) -> Value:
        """Apply an operation level by level."""
        strata = frozenset().union(*(value.strata for value in values))
        check_terms(self.size(strata))
        # A part with fewer strata would else be worked out again at each level of the others.
        parts = tuple(
            value.formula if value.strata == strata else self.leaf(value.formula) for value in values
        )
        counts = self._counted_in_sum(values, strata) if call.function in ("+", "-") else ""
        return Value(Call(call.function, parts, call.text), strata, counts)

    def _counted_in_sum(self, values: Sequence[Value], strata: frozenset[str]) -> str:
        left, right = values
        if left.counts and right.counts and left.strata != right.strata:
            wider, other = (left, right) if left.strata - right.strata else (right, left)
            over = ", ".join(self.ordered(wider.strata - other.strata))
            raise InputError(
                f"adds {left.counts}, {self.describe(left.strata)}, and {right.counts}, "
                f"{self.describe(right.strata)}, which would count {other.counts} at every level. "
                f"Write sum({wider.counts}, {over})."
            )
        return next((value.counts for value in values if value.counts and value.strata == strata), "")

    def check_has(self, value: Value, stratum: str, verb: str) -> None:
        self.axis(stratum)
        if stratum not in value.strata:
            raise InputError(
                f"{verb} {stratum} in a value that is {self.describe(value.strata)}. Leave {stratum} out."
            )

    def pick(self, value: Value, *levels: Level) -> Value:
        for level in levels:
            self.check_has(value, level.stratum, "picks")
            if level.label is not None:
                value = self.at_level(
                    value, level.stratum, level_index(self.levels, level.stratum, level.label)
                )
        return value

    def at_level(self, value: Value, stratum: str, index: int) -> Value:
        if stratum not in value.strata:
            return value
        return Value(self.take_in(value.formula, stratum, np.array([index])), value.strata - {stratum})

    def sum(self, value: Value, *over: Level) -> Value:
        for level in over:
            self.check_has(value, level.stratum, "sums over")
        kept = value.strata - {level.stratum for level in over} if over else frozenset()
        if kept == value.strata:
            return Value(value.formula, kept)
        groups = np.arange(self.size(kept)).reshape(self.shape(kept))
        return self.add_up(value.formula, np.broadcast_to(groups, self.shape(value.strata)), kept)

    def add_up(self, formula: Formula, groups: np.ndarray, strata: frozenset[str]) -> Value:
        check_terms(groups.size)
        rows = self.builder.add_up(formula, groups, self.size(strata), self.place)
        return Value(Rows(rows.reshape(self.shape(strata))), strata)

    def at_each_level(self, value: Value, level: Level) -> Value:
        return Value(value.formula, value.strata | {level.stratum})

    def by_level(self, level: Level, *entries: Value) -> Value:
        own = [self.at_level(entry, level.stratum, index) for index, entry in enumerate(entries)]
        rows, strata = self.stack(own)
        return Value(Rows(rows.swapaxes(0, 1 + self.axis(level.stratum))[0]), strata | {level.stratum})

    def stack(self, values: Sequence[Value]) -> tuple[np.ndarray, frozenset[str]]:
        """Return the values' rows along a new first axis, and all their strata."""
        strata = frozenset().union(*(value.strata for value in values))
        check_terms(len(values) * self.size(strata))
        rows = np.empty((len(values), *self.shape(strata)), np.int64)
        numbers, is_number = np.empty(rows.shape), np.zeros(len(values), bool)
        for index, value in enumerate(values):
            if isinstance(value.formula, Numbers):
                numbers[index], is_number[index] = value.formula.values, True
            else:
                rows[index] = self.rows(value)
        rows[is_number] = self.rows_of_numbers(numbers[is_number])
        return rows, strata
