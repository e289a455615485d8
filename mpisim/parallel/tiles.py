"""The box cut into one tile a rank. Any tile may send to any other: a pub visit can cross the box."""

import numpy as np

from mpisim.parallel.ranks import Ranks


def tile_counts(ranks: int, dimensions: int) -> tuple[int, ...]:
    """Return the tiles along each axis, as near to equal as the prime factors of `ranks` allow."""
    factors, factor = [], 2
    while ranks > 1:
        if ranks % factor:
            factor += 1
        else:
            factors.append(factor)
            ranks //= factor
    counts = [1] * dimensions
    for factor in reversed(factors):
        counts[counts.index(min(counts))] *= factor
    return tuple(sorted(counts))


class Tile:
    """This rank's piece of the box: low <= x < high, without bound towards the walls."""

    def __init__(self, ranks: Ranks, box: float, dimensions: int) -> None:
        self.ranks = ranks
        counts = tile_counts(ranks.size, dimensions)
        self._cuts = [box * np.arange(1, count) / count for count in counts]
        places = [*map(int, np.unravel_index(ranks.rank, counts)), 0]
        edges = [[-np.inf, *cuts.tolist(), np.inf] for cuts in (*self._cuts, np.empty(0))]
        x, y, z = (edges[axis][places[axis] : places[axis] + 2] for axis in range(3))
        self.low, self.high = (x[0], y[0], z[0]), (x[1], y[1], z[1])

    def owners(self, points: np.ndarray) -> np.ndarray:
        """Return the rank for each row, whose first numbers are its position."""
        owners = np.zeros(len(points), np.int64)
        for axis, cuts in enumerate(self._cuts):
            if len(cuts):
                owners = owners * (len(cuts) + 1) + np.searchsorted(cuts, points[:, axis], "right")
        return owners

    def migrate(self, records: np.ndarray) -> np.ndarray:
        """Send agents to the tiles that they stand in, and return those that arrive. Collective."""
        return self.ranks.exchange(records, self.owners(records))

    def exchange_halo(self, spreaders: np.ndarray, reach: float) -> np.ndarray:
        """Return the other tiles' spreaders that can reach this tile. Collective."""
        near_an_edge = np.zeros(len(spreaders), bool)
        for axis, cuts in enumerate(self._cuts):
            if len(cuts):
                along = spreaders[:, axis]
                near_an_edge |= (along - reach < self.low[axis]) | (along + reach >= self.high[axis])
        points = spreaders[near_an_edge]
        targets = np.zeros(len(points), np.int64)
        for axis, cuts in enumerate(self._cuts):
            first = np.searchsorted(cuts, points[:, axis] - reach, "right")
            copies = np.searchsorted(cuts, points[:, axis] + reach, "right") - first + 1
            offsets = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
            points = np.repeat(points, copies, axis=0)
            targets = np.repeat(targets * (len(cuts) + 1) + first, copies) + offsets
        elsewhere = targets != self.ranks.rank
        return self.ranks.exchange(points[elsewhere], targets[elsewhere])
