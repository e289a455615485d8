"""The box cut into one tile a rank, by parting the ranks in two and cutting their piece, again and again."""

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
        self.low, self.high = np.zeros((ranks, dimensions)), np.full((ranks, dimensions), float(box))
        # A tree. Node r is the tile of rank r, which leads to itself. The other nodes are cuts.
        self._axes, self._cuts = np.zeros(2 * ranks, np.int64), np.full(2 * ranks, np.inf)
        self._children, self._depth = np.arange(2 * ranks).repeat(2).reshape(-1, 2), 0
        if points is None or weights is None:
            points, weights = np.empty((0, dimensions)), np.empty(0)
        self._root = self._cut(range(ranks), points, weights, depth=0)

    def owners(self, points: np.ndarray) -> np.ndarray:
        is_beyond = points[:, self._axes[self._root]] >= self._cuts[self._root]
        nodes = self._children[self._root].take(is_beyond)
        for _ in range(1, self._depth):
            is_beyond = points[np.arange(len(points)), self._axes[nodes]] >= self._cuts[nodes]
            nodes = self._children.take(2 * nodes + is_beyond)
        return nodes

    def within_reach(self, points: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return pairs of a point's row and a rank whose tile is that near to it along every axis."""
        rows, nodes = np.arange(len(points)), np.full(len(points), self._root)
        for _ in range(self._depth):
            along, cuts = points[rows, self._axes[nodes]], self._cuts[nodes]
            sides, kept = np.nonzero([along - reach < cuts, along + reach >= cuts])
            rows, nodes = rows[kept], self._children[nodes[kept], sides]
        return rows, nodes

    def _cut(self, ranks: range, points: np.ndarray, weights: np.ndarray, depth: int) -> int:
        """Return the node of these ranks."""
        self._depth = max(self._depth, depth)
        if len(ranks) == 1:
            return ranks[0]
        low, high = self.low[ranks[0]], self.high[ranks[0]]
        axis, before = int(np.argmax(high - low)), _ranks_before_the_cut(len(ranks), high - low)
        cut = low[axis] + before / len(ranks) * (high[axis] - low[axis])
        if weights.sum() > 0:
            order = np.argsort(points[:, axis])
            at = np.searchsorted(weights[order].cumsum(), before / len(ranks) * weights.sum())
            cut = np.clip(points[order[at], axis], low[axis], high[axis])
        node, is_beyond = len(self.low) + ranks[before], points[:, axis] >= cut
        self._axes[node], self._cuts[node] = axis, cut
        self.high[ranks[:before], axis] = self.low[ranks[before:], axis] = cut
        self._children[node] = [
            self._cut(part, points[side], weights[side], depth + 1)
            for part, side in ((ranks[:before], ~is_beyond), (ranks[before:], is_beyond))
        ]
        return node


def _ranks_before_the_cut(ranks: int, sides: np.ndarray) -> int:
    """Cut between whole rows of near-square tiles, since in a grid a tile has the fewest neighbours."""
    volume = np.prod(sides / sides.max()) if sides.min() > 0 else 0.0
    rows = max(min(round((ranks / max(volume, 1e-9)) ** (1 / len(sides))), ranks), 2)
    return round(ranks * (rows // 2) / rows)
