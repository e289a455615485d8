"""The box cut into one tile a rank, by halving the ranks and cutting their part of it, again and again."""

import numpy as np


class Tiles:
    """They are of equal size, or hold equal shares of the `weights` of some `points`.

    The tile of rank r has the points with low[r] <= x < high[r]. One beyond a wall counts as inside.
    """

    def __init__(
        self,
        box: float,
        dimensions: int,
        ranks: int,
        points: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        self.ranks = ranks
        self.low, self.high = np.zeros((ranks, dimensions)), np.full((ranks, dimensions), box)
        # At r, the cut that has rank r as the first beyond it.
        self._axes, self._cuts = np.zeros(ranks, np.int64), np.zeros(ranks)
        if points is None or weights is None:
            points, weights = np.empty((0, dimensions)), np.empty(0)
        self._cut(0, ranks, points, weights)

    def owners(self, points: np.ndarray) -> np.ndarray:
        first, end = np.zeros(len(points), np.int64), np.full(len(points), self.ranks)
        for level in range((self.ranks - 1).bit_length()):
            middle = (first + end) // 2 if level else self.ranks // 2
            along = points[np.arange(len(points)) if level else slice(None), self._axes[middle]]
            is_beyond = (along >= self._cuts[middle]) | (middle == first)
            first, end = np.where(is_beyond, middle, first), np.where(is_beyond, end, middle)
        return first

    def within_reach(self, points: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return pairs of a point's row and a rank whose tile is that near to it along every axis."""
        rows, first, end = (
            np.arange(len(points)),
            np.zeros(len(points), np.int64),
            np.full(len(points), self.ranks),
        )
        for _ in range((self.ranks - 1).bit_length()):
            middle = (first + end) // 2
            along, cut, is_tile = points[rows, self._axes[middle]], self._cuts[middle], middle == first
            before, beyond = (along - reach < cut) & ~is_tile, (along + reach >= cut) | is_tile
            rows = np.concatenate([rows[before], rows[beyond]])
            first, end = (
                np.concatenate([first[before], middle[beyond]]),
                np.concatenate([middle[before], end[beyond]]),
            )
        return rows, first

    def _cut(self, first: int, end: int, points: np.ndarray, weights: np.ndarray) -> None:
        if end - first == 1:
            return
        middle, low, high = (first + end) // 2, self.low[first], self.high[first]
        axis, share = int(np.argmax(high - low)), (middle - first) / (end - first)
        cut = low[axis] + share * (high[axis] - low[axis])
        if weights.sum() > 0:
            order = np.argsort(points[:, axis])
            at = np.searchsorted(weights[order].cumsum(), share * weights.sum())
            cut = np.clip(points[order[at], axis], low[axis], high[axis])
        self._axes[middle], self._cuts[middle] = axis, cut
        self.high[first:middle, axis] = self.low[middle:end, axis] = cut
        is_beyond = points[:, axis] >= cut
        self._cut(first, middle, points[~is_beyond], weights[~is_beyond])
        self._cut(middle, end, points[is_beyond], weights[is_beyond])
