"""Working out rows with NumPy, for many cases at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpisim.model.equations import NONE, Block, Equations, Numbers, Radius, Rows
from mpisim.model.functions import evaluate_with

_ENTRIES_AT_ONCE = 2**22


class RowValues:
    """`values[rows]` has a last axis for the cases, of length 1 if those rows are the same in all."""

    def __init__(self, count: int) -> None:
        # One more, which stays 0, so that NONE reads as 0.
        self._shared, self._place = np.zeros(count + 1), np.full(count + 1, NONE)
        self._varying, self._used = np.empty((0, 0)), 0

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        places, shared = self._place[rows], self._shared[rows][..., None]
        if (places == NONE).all():
            return shared
        found = self._varying[places]
        return np.where(places[..., None] == NONE, shared, found) if (places == NONE).any() else found

    def __setitem__(self, rows: np.ndarray, values: np.ndarray) -> None:
        if values.shape[-1] == 1:
            self._shared[rows] = values[..., 0]
            return
        first, self._used = self._used, self._used + len(rows)
        if self._used > len(self._varying):
            old, self._varying = self._varying[:first], np.empty((2 * self._used, values.shape[-1]))
            self._varying[:first] = old if first else 0.0
        self._varying[first : self._used], self._place[rows] = values, np.arange(first, self._used)

    def of_leaf(self, leaf: Any) -> Any:
        if isinstance(leaf, Rows):
            return self[leaf.index]
        return leaf.values[..., None] if isinstance(leaf, Numbers) else leaf

    def work_out(self, blocks: Sequence[Block | Radius]) -> None:
        for block in blocks:
            self[block.out] = self._radius(block) if isinstance(block, Radius) else self._sums(block)

    def _sums(self, block: Block) -> np.ndarray:
        terms = np.atleast_1d(evaluate_with(block.value, self.of_leaf))
        terms = np.broadcast_to(terms, (len(block.out), block.terms, terms.shape[-1]))
        # Unlike `sum`, this adds in the same order however many cases there are.
        with np.errstate(all="ignore"):
            return terms.cumsum(axis=1)[:, -1] if block.terms > 1 else terms[:, 0]

    def _radius(self, block: Radius) -> np.ndarray:
        entries, is_entry = self[block.reads].T, block.matrix != NONE
        radii, most = np.full(len(entries), np.nan), max(_ENTRIES_AT_ONCE // block.matrix.size, 1)
        sound = np.flatnonzero(np.isfinite(entries).all(axis=1))
        for cases in (sound[first : first + most] for first in range(0, len(sound), most)):
            matrices = np.zeros((len(cases), *block.matrix.shape))
            matrices[:, is_entry] = entries[cases]
            radii[cases] = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        return radii[None]


def given_values(equations: Equations, parameters: Mapping[str, Any]) -> RowValues:
    """Return rows that hold the parameters, each of which is a number or an array of cases."""
    values = RowValues(equations.rows)
    for name, row in equations.parameters.items():
        if name in parameters:
            values[np.array([row])] = np.asarray(parameters[name], np.float64).reshape(1, -1)
    return values


def fixed_values(equations: Equations, parameters: Mapping[str, Any], *rows: np.ndarray) -> RowValues:
    """Return values in which these FIXED rows are worked out."""
    values = given_values(equations, parameters)
    values.work_out(equations.needed_for(*rows))
    return values
