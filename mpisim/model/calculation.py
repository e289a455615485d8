"""Working out some rows in NumPy, for many cases at once."""

from collections.abc import Sequence

import numpy as np

from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Block, Numbers, Radius, Rows
from mpisim.model.functions import evaluate_with


class Blocks:
    """A builder's blocks, with an index of the rows that each fills."""

    def __init__(self, builder: Builder) -> None:
        self.builder, self._writer, self._indexed = builder, np.empty(0, np.int64), 0

    def _catch_up(self) -> None:
        if missing := self.builder.rows - len(self._writer):
            self._writer = np.append(self._writer, np.full(missing, NONE))
        for index, block in enumerate(self.builder.blocks[self._indexed :], self._indexed):
            self._writer[block.out] = index
        self._indexed = len(self.builder.blocks)

    def behind(self, *rows: np.ndarray) -> list[Block | Radius]:
        """Return those that the rows depend on, in order."""
        self._catch_up()
        found: set[int] = set()
        wanted = list(rows)
        while wanted:
            writers = self._writer[np.concatenate([np.ravel(part) for part in wanted])]
            fresh = set(np.unique(writers).tolist()) - found - {NONE}
            found |= fresh
            wanted = [self.builder.blocks[index].reads for index in fresh]
        return [self.builder.blocks[index] for index in sorted(found)]


class Calculation:
    """`given` are the rows that `wanted` depend on and no block fills, in rising order."""

    def __init__(self, blocks: Sequence[Block | Radius], wanted: np.ndarray) -> None:
        self.blocks, self.wanted = blocks, wanted
        filled = np.concatenate([np.empty(0, np.int64), *(block.out for block in blocks)])
        self._rows = np.unique(np.concatenate([wanted.ravel(), filled, *(block.reads for block in blocks)]))
        self.given = np.setdiff1d(self._rows, filled)

    @property
    def work(self) -> int:
        """Roughly the operations for one case."""
        radii = sum(len(block.matrix) ** 3 for block in self.blocks if isinstance(block, Radius))
        return len(self._rows) + sum(len(block.reads) for block in self.blocks) + 4 * radii

    def __call__(self, given: np.ndarray) -> np.ndarray:
        """From (given, ...) to (*wanted.shape, ...)."""
        values = np.empty((len(self._rows), *given.shape[1:]))
        values[self._rows.searchsorted(self.given)] = given
        for block in self.blocks:
            result = self._radius(block, values) if isinstance(block, Radius) else self._sum(block, values)
            values[self._rows.searchsorted(block.out)] = result
        return values[self._rows.searchsorted(self.wanted)]

    def _sum(self, block: Block, values: np.ndarray) -> np.ndarray:
        def value_of(leaf: Rows | Numbers | float) -> np.ndarray:
            if isinstance(leaf, Rows):
                return values[self._rows.searchsorted(leaf.index)]
            numbers = leaf.values if isinstance(leaf, Numbers) else np.full((1, 1), leaf)
            return numbers.reshape(numbers.shape + (1,) * (values.ndim - 1))

        terms = evaluate_with(block.value, value_of)
        # Unlike a sum, it adds in one order whatever the number of cases.
        with np.errstate(all="ignore"):
            return terms[:, 0] if block.terms == 1 else terms.cumsum(axis=1)[:, -1]

    def _radius(self, block: Radius, values: np.ndarray) -> np.ndarray:
        squares = np.zeros((*values.shape[1:], *block.matrix.shape))
        squares[..., block.matrix != NONE] = np.moveaxis(values[self._rows.searchsorted(block.reads)], 0, -1)
        is_finite = np.isfinite(squares).all(axis=(-2, -1))
        radii = np.abs(np.linalg.eigvals(np.where(is_finite[..., None, None], squares, 0))).max(axis=-1)
        return np.where(is_finite, radii, np.nan)
