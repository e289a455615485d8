"""Handing out rows, and writing down the blocks that fill them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpisim.model.equations import Block, Equations, Formula, Numbers, Radius, Rows, Series
from mpisim.model.expressions import Call, fold, leaves

DEGREES = {"step": 0, "linear": 1, "smooth": 3}


@dataclass
class Builder:
    """`rows` starts as the number already taken: those of the state."""

    rows: int
    blocks: list[Any] = field(default_factory=list)

    @classmethod
    def on(cls, equations: Equations) -> "Builder":
        """Return a builder that adds to these equations."""
        return cls(equations.rows, list(equations.blocks))

    def finish(self, equations: Equations) -> Equations:
        """Return the equations with this builder's rows and blocks."""
        return replace(equations, rows=self.rows, blocks=tuple(self.blocks))

    def new_rows(self, count: int) -> np.ndarray:
        self.rows += count
        return np.arange(self.rows - count, self.rows)

    def new_row(self) -> int:
        return int(self.new_rows(1)[0])

    def assign(self, value: Formula, place: str = "", shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Return rows that hold `value`, in `shape`, or in the shape that its leaves broadcast to."""
        shape = shape_of(value) if shape is None else shape
        if isinstance(value, Rows):
            return np.broadcast_to(value.index, shape)
        out = self.new_rows(int(np.prod(shape)))
        if len(out):
            self.blocks.append(Block(out, _picked(value, shape, np.arange(len(out))[:, None]), 1, place))
        return out.reshape(shape)

    def add_up(self, value: Formula, groups: np.ndarray, count: int, place: str = "") -> np.ndarray:
        """Return `count` rows: the i-th is the sum, in order, of the items of `value` whose group is i."""
        out, flat = self.new_rows(count), np.ravel(groups)
        order, sizes = np.argsort(flat, kind="stable"), np.bincount(flat, minlength=count)
        starts = sizes.cumsum() - sizes
        for size in np.unique(sizes).tolist():
            alike = np.flatnonzero(sizes == size)
            items = order[starts[alike, None] + np.arange(size)]
            self.blocks.append(
                Block(out[alike], _picked(value, np.shape(groups), items) if size else 0.0, size or 1, place)
            )
        return out

    def radius(self, matrix: np.ndarray, place: str = "") -> int:
        self.blocks.append(Radius(self.new_rows(1), matrix, place))
        return self.rows - 1

    def series(
        self, time: int, times: np.ndarray, values: np.ndarray, between: str, repeat: float | None, place: str
    ) -> tuple[Series, np.ndarray]:
        """Return the series through the rows `values` (knot, level), and a row for each level's value."""
        powers, levels = DEGREES[between] + 1, values.shape[1]
        origin, coefficients = self.new_row(), self.new_rows(powers * levels).reshape(powers, levels)
        series = Series(times, values, between, repeat, origin, coefficients)
        if powers == 1:
            return series, coefficients[0]
        since = Call("-", (Rows(np.array(time)), Rows(np.array(origin))))
        value: Formula = Rows(coefficients[-1])
        for lower in coefficients[-2::-1]:
            value = Call("+", (Rows(lower), Call("*", (since, value))))
        out = self.new_rows(levels)
        self.blocks.append(Block(out, _picked(value, (levels,), np.arange(levels)[:, None]), 1, place, True))
        return series, out


def shape_of(value: Formula) -> tuple[int, ...]:
    return np.broadcast_shapes(*{np.shape(_array_of(leaf)) for leaf in leaves(value)})


def map_arrays(value: Formula, change: Any) -> Formula:
    """Return the formula with `change(array)` in each leaf."""
    return fold(
        value,
        lambda leaf: type(leaf)(change(_array_of(leaf))) if isinstance(leaf, Rows | Numbers) else leaf,
        lambda call, *arguments: Call(call.function, arguments, call.text),
    )


def _array_of(leaf: Any) -> Any:
    return leaf.index if isinstance(leaf, Rows) else leaf.values if isinstance(leaf, Numbers) else leaf


def _picked(value: Formula, shape: tuple[int, ...], items: np.ndarray) -> Formula:
    return map_arrays(value, lambda array: np.broadcast_to(array, shape).ravel()[items])
