"""The misfit of many cases at once, and the most promising of them."""

from dataclasses import dataclass

import numpy as np

from mpisim.inference.fitting.objective import Objective
from mpisim.inference.sharing import Sharing
from mpisim.job.samples import Design

# Starts differ by this share of the design's range in some parameter, so that one basin cannot take all.
_LEAST_DISTANCE = 0.05
# How closely each case's noise is found: well enough to rank the cases, or to report their loss.
ROUGHLY, EXACTLY = 2, 16


@dataclass(frozen=True)
class Screen:
    """The design's points that gave numbers, best first."""

    shares: np.ndarray
    positions: np.ndarray

    def best_apart(self, count: int) -> np.ndarray:
        chosen: list[np.intp] = []
        is_open = np.ones(len(self.shares), bool)
        while len(chosen) < count and is_open.any():
            chosen.append(is_open.argmax())
            is_open &= np.abs(self.shares - self.shares[chosen[-1]]).max(axis=1) > _LEAST_DISTANCE
        return self.positions[chosen]


def screen(objective: Objective, points: int, seed: int, sharing: Sharing) -> Screen:
    """Evaluate a Sobol design over the bounds. Collective."""
    design = Design("sobol", points, dict.fromkeys(objective.problem.model_names), seed)  # type: ignore[arg-type]
    shares = np.full((points, len(objective.space.names)), 0.5)
    for number, axis in enumerate(np.flatnonzero(objective.in_model)):
        shares[:, axis] = design.shares(number, np.arange(points, dtype=np.uint64))
    positions = objective.space.spread(shares)
    order = best_first(misfits_of(objective, objective.space.values(positions), sharing, ROUGHLY))
    return Screen(shares[order], positions[order])


def misfits_of(objective: Objective, values: np.ndarray, sharing: Sharing, halvings: int) -> np.ndarray:
    """Return the misfit of each of `values` (case, axis) at its best noise, or NaN. Collective."""

    def block(rows: slice) -> np.ndarray:
        means = objective.means_at(values[rows])
        return objective.misfits(means, objective.with_best_noise(means, values[rows], True, halvings))

    doing = f"screening {len(values):,} cases"
    misfits = np.concatenate(
        sharing.blocks(block, len(values), objective.problem.predictor.cases_at_once, doing)
    )
    return np.where(np.isfinite(misfits), misfits, np.nan)


def best_first(misfits: np.ndarray) -> np.ndarray:
    """Return the cases that gave numbers, in order of misfit."""
    return np.argsort(misfits, kind="stable")[: np.isfinite(misfits).sum()]
