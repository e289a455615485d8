"""The misfit of many cases at once, and the most promising of them."""

from dataclasses import dataclass

import numpy as np

from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.sharing import shared_map
from mpisim.job.samples import Design
from mpisim.job.source import Columns
from mpisim.parallel.ranks import Ranks

_MOST_CASES_AT_ONCE = 512
_MOST_NUMBERS_AT_ONCE = 2**22
# Starts differ by this share of the design's range in some parameter, so that one basin cannot take all.
_LEAST_DISTANCE = 0.05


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


def screen(objective: Objective, points: int, seed: int, ranks: Ranks) -> Screen:
    """Evaluate a Sobol design over the bounds. Collective."""
    axes = len(objective.names)
    design = Design("sobol", points, dict.fromkeys(objective.names), seed)  # type: ignore[arg-type]
    shares = np.full((points, len(objective.space.names)), 0.5)
    shares[:, :axes] = np.transpose(
        [design.shares(axis, np.arange(points, dtype=np.uint64)) for axis in range(axes)]
    )
    positions = objective.space.spread(shares)
    order = best_first(misfits_of(objective, objective.named(positions), ranks))
    return Screen(shares[order], positions[order])


def misfits_of(objective: Objective, values: Columns, ranks: Ranks) -> np.ndarray:
    """Return the misfit of each case. Collective."""
    size = int(np.clip(_MOST_NUMBERS_AT_ONCE // objective.predictor.numbers_per_case, 1, _MOST_CASES_AT_ONCE))

    def block(first: int) -> np.ndarray:
        return objective.misfits({name: column[first : first + size] for name, column in values.items()})

    return np.concatenate(shared_map(ranks, block, range(0, len(values[objective.names[0]]), size)))


def best_first(misfits: np.ndarray) -> np.ndarray:
    """Return the cases that gave numbers, in order of misfit."""
    return np.argsort(misfits, kind="stable")[: np.isfinite(misfits).sum()]
