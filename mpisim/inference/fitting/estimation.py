"""The optimum and its uncertainty."""

from dataclasses import dataclass

import numpy as np

from mpisim.inference.fitting.descent import FINE, Point, descend, lowest
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.profiles import Side, profiles
from mpisim.inference.fitting.search import Search, search
from mpisim.inference.fitting.standard_errors import standard_errors
from mpisim.inference.fitting.sweeps import Sweep
from mpisim.inference.sharing import Sharing

_MOST_RESTARTS = 5
_NEAR_BOUND = 1e-6


@dataclass(frozen=True)
class Inference:
    search: Search
    best: Point
    noise: Noise
    errors: np.ndarray
    profiles: list[tuple[Side, Side]]

    def lowest_profiled(self) -> Point:
        points = (point for sides in self.profiles for side in sides for point in side.points)
        return lowest([self.best, *points])

    @property
    def is_settled(self) -> bool:
        return self.lowest_profiled().misfit >= self.best.misfit - self.noise.negligible


def infer(objective: Objective, sweep: Sweep | None, sharing: Sharing) -> Inference:
    """Collective."""
    # Far from the optimum a case may overflow. It is then passed over as having gone wrong.
    with np.errstate(all="ignore"):
        found = search(objective, sweep, sharing)
        inference = _around(found.starts[0].end, objective, found, sharing)
        # A profile is a search too, and may come upon a better optimum.
        for _ in range(_MOST_RESTARTS):
            if not inference.is_settled:
                inference = _around(inference.lowest_profiled(), objective, found, sharing)
    return inference


def _around(rough: Point, objective: Objective, found: Search, sharing: Sharing) -> Inference:
    fine = descend(objective, rough.position, FINE)
    best = _onto_bounds(objective, lowest([fine, rough]))
    noise = Noise.at(objective, best.misfit)
    errors = standard_errors(objective, best.position, noise)
    return Inference(
        found, best, noise, errors, profiles(objective, best, noise, errors, found.optima, sharing)
    )


def _onto_bounds(objective: Objective, best: Point) -> Point:
    """Put on its bound each parameter that is pressing against one: a descent only ever approaches it."""
    held: tuple[int, ...] = ()
    for axis in np.flatnonzero(np.minimum(best.position, 1 - best.position) < _NEAR_BOUND).tolist():
        moved = best.position.copy()
        moved[axis] = np.rint(moved[axis])
        on_bound = descend(objective, moved, FINE, (*held, axis))
        if on_bound.misfit <= best.misfit + 1e-4 * Noise.at(objective, best.misfit).negligible:
            best, held = on_bound, (*held, axis)
    return best
