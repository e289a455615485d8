"""Carrying a free time, such as an intervention's edge, past the rows of data.

The misfit has a kink wherever such a time meets a row's, and often a local optimum between any two.
"""

from dataclasses import dataclass, field

import numpy as np

from mpisim.inference.fitting.descent import Care, Point, descend_all, lowest
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.sharing import Sharing

# In intervals between rows, and not whole, so as not to leap from one kink to another.
_HOPS = (0.0, -0.7, 0.7, -1.7, 1.7, -3.3, 3.3)
# As shares of the bounds. A switch that was spent on another's task has to go far to find its own.
_LEAPS = (0.2, 0.5, 0.8)
_MOST_ROUNDS = 100
# A descent that takes longer is crawling along a kink, and the next hop is quicker.
HASTY = Care(1e-6, central=False, steps=25)
# Ends whose misfits are nearer than this share of their height above the best are taken for one optimum.
_ALIKE = 1e-3


def hop_downhill(
    objective: Objective, ends: list[Point], sharing: Sharing
) -> tuple[list[Point], list[Point]]:
    """Return where each of `ends` comes to rest, and every optimum met on the way. Collective."""
    if not objective.is_time.any() or not ends:
        return ends, ends
    hops = _Hops(objective, sharing, list(ends))
    for turn in range(_MOST_ROUNDS):
        before, ends = ends, hops.lower(ends, f"moving the free times past the rows, round {turn + 1}")
        if all(old is new for old, new in zip(before, ends, strict=True)):
            break
    return ends, hops.met


@dataclass
class _Hops:
    objective: Objective
    sharing: Sharing
    met: list[Point]
    # The misfit of each optimum whose neighbours have been tried, and the lowest of those.
    tried: dict[float, Point] = field(default_factory=dict)

    def lower(self, ends: list[Point], doing: str) -> list[Point]:
        """Return the lowest neighbour of each end, or the end itself. The hops of all are one batch."""
        noise, fresh = Noise.at(self.objective, lowest(self.met).misfit), []
        for end in sorted(ends, key=lambda end: end.misfit):
            if self._alike(end, noise) is None:
                self.tried[end.misfit] = end
                fresh.append(end)
        for end, landed in zip(fresh, self._around(fresh, noise, doing) if fresh else [], strict=True):
            self.tried[end.misfit] = lowest([end, *landed])
            self.met += landed
        neighbours = [self._alike(end, noise) or end for end in ends]
        return [
            new if new.misfit < old.misfit - noise.negligible / 4 else old
            for old, new in zip(ends, neighbours, strict=True)
        ]

    def _alike(self, end: Point, noise: Noise) -> Point | None:
        near = noise.negligible / 4 + _ALIKE * (end.misfit - noise.least_misfit)
        return next((low for misfit, low in self.tried.items() if abs(misfit - end.misfit) <= near), None)

    def _around(self, ends: list[Point], noise: Noise, doing: str) -> list[list[Point]]:
        moves = [
            move
            for end in ends
            for axis in np.flatnonzero(self.objective.is_time)
            for move in self._moves(end, axis)
        ]
        starts, moving = map(np.array, zip(*moves, strict=True))
        each = len(moves) // len(ends)
        # A neighbour matters if it is the lowest, or low enough to widen an interval.
        care = Care(0.0, noise.negligible / 10, False, HASTY.steps, racing_above=noise.threshold)
        landed = descend_all(
            self.objective, starts, self.sharing, doing, care, moving, np.arange(len(moves)) // each
        )
        return [landed[first : first + each] for first in range(0, len(landed), each)]

    def _moves(self, end: Point, axis: np.intp) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each start, and the axes along which it may descend."""
        space, likelihood = self.objective.space, self.objective.likelihood
        along = np.arange(len(space.names)) == axis
        interval, values = np.median(likelihood.times - likelihood.since), space.values(end.position)
        # A descent that ends on a kink stalls before the others have settled, so one holds the time.
        hops = [(space.position(values + along * hop * interval), ~along | bool(hop)) for hop in _HOPS]
        return hops + [(np.where(along, leap, end.position), along | True) for leap in _LEAPS]
