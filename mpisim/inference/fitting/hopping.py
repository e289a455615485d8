"""Carrying an intervention's free edge past the rows of data.

The misfit has a kink wherever an edge meets a row's time, and often a local optimum between any two.
"""

import numpy as np

from mpisim.inference.fitting.descent import Point, descend, lowest
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.sharing import shared_map
from mpisim.model.expressions import names_in
from mpisim.parallel.ranks import Ranks

# In intervals between rows, and not whole, so as not to leap from one kink to another.
_HOPS = (0.0, -0.7, 0.7, -1.7, 1.7, -3.3, 3.3)
_MOST_ROUNDS = 100


def hop_downhill(objective: Objective, ends: list[Point], ranks: Ranks) -> tuple[list[Point], list[Point]]:
    """Return where each of `ends` comes to rest, and every optimum met on the way. Collective."""
    moves = [(axis, hop) for axis in _edge_axes(objective) for hop in _HOPS]
    if not moves or not ends:
        return ends, ends
    negligible = Noise.at(objective, min(end.misfit for end in ends)).negligible
    met = list(ends)
    # Ends that are equally low are taken for one optimum, whose neighbours are tried once.
    lowest_neighbour: dict[int, Point] = {}

    def level(point: Point) -> int:
        return round(np.log(point.misfit + negligible) * 1e6)

    def lower(point: Point) -> Point:
        neighbour = lowest_neighbour[level(point)]
        return neighbour if neighbour.misfit < point.misfit - negligible else point

    for _ in range(_MOST_ROUNDS):
        fresh = {level(end): end for end in ends if level(end) not in lowest_neighbour}
        tasks = [(end, *move) for end in fresh.values() for move in moves]
        landed = shared_map(ranks, lambda task: _hop(objective, *task), tasks)
        for n, key in enumerate(fresh):
            lowest_neighbour[key] = lowest(landed[n * len(moves) : (n + 1) * len(moves)])
        met += landed
        before, ends = ends, list(map(lower, ends))
        if all(old is new for old, new in zip(before, ends, strict=True)):
            break
    return ends, met


def _edge_axes(objective: Objective) -> list[int]:
    edges = (edge for item in objective.predictor.model.interventions for edge in (item.start, item.stop))
    return [objective.names.index(name) for name in names_in(*edges) if name in objective.names]


def _hop(objective: Objective, end: Point, axis: int, hop: float) -> Point:
    if not hop:
        # A descent that ends on a kink stalls before the other parameters have settled.
        return descend(objective, end.position, held=(axis,))
    values = objective.space.values(end.position)
    values[axis] += hop * np.median(objective.predictor.times - objective.predictor.since)
    return descend(objective, objective.space.position(values))
