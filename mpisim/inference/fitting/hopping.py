"""Carrying a free time, such as an intervention's edge, past the rows of data.

The misfit has a kink wherever such a time meets a row's, and often a local optimum between any two.
"""

import numpy as np

from mpisim.inference.fitting.descent import Care, Point, descend_all, lowest
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.sharing import Sharing

# In intervals between rows, and not whole, so as not to leap from one kink to another.
_HOPS = (0.0, -0.7, 0.7, -1.7, 1.7, -3.3, 3.3)
_MOST_ROUNDS = 100


def hop_downhill(
    objective: Objective, ends: list[Point], sharing: Sharing
) -> tuple[list[Point], list[Point]]:
    """Return where each of `ends` comes to rest, and every optimum met on the way. Collective."""
    axes = np.flatnonzero(np.isin(objective.space.names, objective.problem.time_names))
    if not len(axes) or not ends:
        return ends, ends
    negligible = Noise.at(objective, min(end.misfit for end in ends)).negligible
    met = list(ends)
    # Ends that are equally low are taken for one optimum, whose neighbours are tried once.
    lowest_neighbour: dict[int, Point] = {}

    def level(point: Point) -> int:
        return round(np.arcsinh(point.misfit / negligible) * 1e6)

    def lower(point: Point) -> Point:
        neighbour = lowest_neighbour[level(point)]
        return neighbour if neighbour.misfit < point.misfit - negligible else point

    for turn in range(_MOST_ROUNDS):
        fresh = {level(end): end for end in ends if level(end) not in lowest_neighbour}
        if fresh:
            doing = f"moving the free times past the rows, round {turn + 1}"
            for key, landed in zip(
                fresh, _hops(objective, list(fresh.values()), axes, sharing, doing), strict=True
            ):
                lowest_neighbour[key] = lowest(landed)
                met += landed
        before, ends = ends, list(map(lower, ends))
        if all(old is new for old, new in zip(before, ends, strict=True)):
            break
    return ends, met


def _hops(
    objective: Objective, ends: list[Point], axes: np.ndarray, sharing: Sharing, doing: str
) -> list[list[Point]]:
    """Return the optima around each of `ends`."""
    space, likelihood = objective.space, objective.likelihood
    along = np.repeat(np.eye(len(space.names))[axes], len(_HOPS), axis=0)
    hops = np.tile(_HOPS, len(axes))[:, None]
    values = space.values(np.array([end.position for end in ends]))[:, None]
    starts = space.position(values + along * hops * np.median(likelihood.times - likelihood.since))
    # A descent that ends on a kink stalls before the other parameters have settled, so one holds the time.
    moving = np.tile((along == 0) | (hops != 0), (len(ends), 1))
    landed = descend_all(
        objective, starts.reshape(moving.shape), sharing, doing, Care(1e-8, central=False), moving
    )
    return [landed[first : first + len(hops)] for first in range(0, len(landed), len(hops))]
