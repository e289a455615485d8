"""From starts to the optima nearest to them, by Levenberg and Marquardt's method.

All descents of a batch step together, so that their Jacobians fill the lanes of one call to the solver.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.inference.fitting.objective import Objective, Quadratic
from mpisim.inference.sharing import Sharing

_MOST_AT_ONCE = 256
_FIRST_DAMPING, _LEAST_DAMPING = 1e-4, 1e-13
# A step goes at most this share of the way to a bound, where a rate of 0 may leave no way back.
_TOWARDS_BOUND = 0.995
# A descent may gain this many times what its next step promises.
_HOPE = 2
_ON_BOUND, _OFF_BOUND = 1e-10, 1e-6


@dataclass(frozen=True)
class Point:
    position: np.ndarray
    # Infinite where the model went wrong.
    misfit: float
    converged: bool = True


@dataclass(frozen=True)
class Care:
    """A descent stops when the misfit would fall by less than this `share` of it, or this `amount`."""

    share: float
    amount: float = 0.0
    # Central differences cost twice as much as forward ones.
    central: bool = True
    steps: int = 400
    # Above this misfit, a descent gives up once it has no hope of being the lowest of its race.
    racing_above: float = np.inf


ROUGH, FINE = Care(1e-8), Care(1e-14)


def lowest(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.misfit)


def descend(objective: Objective, start: np.ndarray, care: Care = ROUGH, held: tuple[int, ...] = ()) -> Point:
    """Return the local optimum. The axes that are `held` stay at the start."""
    moving = ~np.isin(np.arange(len(start)), held)
    return _Descents(objective, start[None], moving[None], care, np.zeros(1, int)).finish()[0]


def descend_all(
    objective: Objective,
    starts: np.ndarray,
    sharing: Sharing,
    doing: str,
    care: Care,
    moving: Any = True,
    races: Any = 0,
) -> list[Point]:
    """Return the optimum from each of `starts`, along the axes that are marked as `moving`. Collective.

    `races` numbers the race of each.
    """
    moving, races = np.broadcast_to(moving, starts.shape), np.broadcast_to(races, len(starts))
    size = min(max(objective.problem.predictor.cases_at_once // (1 + 2 * starts.shape[1]), 1), _MOST_AT_ONCE)

    def batch(rows: slice) -> list[Point]:
        return _Descents(objective, starts[rows], moving[rows], care, races[rows]).finish(
            lambda: sharing.say(doing)
        )

    return [point for points in sharing.blocks(batch, len(starts), size, doing) for point in points]


class _Descents:
    def __init__(
        self, objective: Objective, starts: np.ndarray, moving: np.ndarray, care: Care, races: np.ndarray
    ) -> None:
        self.objective, self.moving, self.care, self.races = objective, moving, care, races
        self.positions = _settled_start(objective, starts, moving)
        self.here = objective.quadratic(self.positions, moving, care.central)
        self.damping, self.growth = np.full(len(starts), _FIRST_DAMPING), np.full(len(starts), 2.0)
        # The largest curvature that each axis has shown, which makes the steps independent of units.
        self.scale = np.zeros_like(starts)
        self.is_going = np.isfinite(self.here.misfit)

    def finish(self, meanwhile: Any = lambda: None) -> list[Point]:
        for _ in range(self.care.steps):
            if not len(rows := self._unfinished()):
                break
            self._step(rows)
            meanwhile()
        ends = zip(self.positions, self.here.misfit.tolist(), self.is_going.tolist(), strict=True)
        return [Point(position, misfit, not is_going) for position, misfit, is_going in ends]

    def _unfinished(self) -> np.ndarray:
        """Stop those that even a step with no damping promises too little."""
        rows = np.flatnonzero(self.is_going)
        self.scale[rows] = np.maximum(self.scale[rows], np.einsum("cii->ci", self.here.curvature[rows]))
        promise = -0.5 * (self.here.gradient[rows] * self._newton_step(rows, _LEAST_DAMPING)).sum(axis=1)
        has_hope = self.here.misfit[rows] - _HOPE * np.abs(promise) <= self._goals()[rows]
        self.is_going[rows] = has_hope & (np.abs(promise) > self._too_little(rows))
        return rows[self.is_going[rows]]

    def _goals(self) -> np.ndarray:
        leaders = np.full(self.races.max() + 1, np.inf)
        np.minimum.at(leaders, self.races, self.here.misfit)
        return np.maximum(leaders[self.races], self.care.racing_above)

    def _too_little(self, rows: np.ndarray) -> np.ndarray:
        return self.care.share * np.abs(self.here.misfit[rows]) + self.care.amount

    def _newton_step(self, rows: np.ndarray, damping: Any) -> np.ndarray:
        gradient, position = self.here.gradient[rows], self.positions[rows]
        # Coleman and Li's term: the nearer the bound ahead, the more it curves the misfit.
        wall = np.abs(gradient) / np.maximum(np.where(gradient < 0, 1 - position, position), 1e-30)
        diagonal = wall + np.reshape(damping, (-1, 1)) * self.scale[rows]
        size = np.sqrt(diagonal + np.einsum("cii->ci", self.here.curvature[rows]))
        size[size == 0] = 1.0
        matrix = self.here.curvature[rows] / size[:, None] / size[..., None]
        np.einsum("cii->ci", matrix)[...] = 1 + _LEAST_DAMPING
        return -np.linalg.solve(matrix, (gradient / size)[..., None])[..., 0] / size

    def _step(self, rows: np.ndarray) -> None:
        position, here = self.positions[rows], Quadratic(*(part[rows] for part in self.here))
        wanted = self._newton_step(rows, self.damping[rows])
        step = np.clip(wanted, -_TOWARDS_BOUND * position, _TOWARDS_BOUND * (1 - position))
        there = self.objective.quadratic(position + step, self.moving[rows], self.care.central)
        promised = -((here.gradient + 0.5 * (here.curvature @ step[..., None])[..., 0]) * step).sum(axis=1)
        gained = here.misfit - there.misfit
        is_better, kept = gained > 0, np.where(promised > 0, gained / promised, 0.0)
        # More damping would promise still less.
        most = np.maximum(gained, -(here.gradient * wanted).sum(axis=1))
        self.is_going[rows] = (most > self._too_little(rows)) | (kept > 0.75)
        self._damp(rows, is_better, kept)
        self.positions[rows[is_better]] += step[is_better]
        for part, new in zip(self.here, there, strict=True):
            part[rows[is_better]] = new[is_better]

    def _damp(self, rows: np.ndarray, is_better: np.ndarray, kept: np.ndarray) -> None:
        """After Nielsen: by the share of the promised fall that a step has `kept`."""
        factor = np.where(
            is_better, np.maximum(1 - (2 * np.minimum(kept, 1) - 1) ** 3, 0.1), 2 * self.growth[rows]
        )
        self.damping[rows] = np.clip(self.damping[rows] * factor, _LEAST_DAMPING, 1e30)
        self.growth[rows] = np.where(is_better, 2.0, 2 * self.growth[rows])


def _settled_start(objective: Objective, starts: np.ndarray, moving: np.ndarray) -> np.ndarray:
    if (is_noise := moving & ~objective.in_model).any():
        values = objective.space.values(starts)
        better = objective.with_best_noise(objective.means_at(values), values, moving, halvings=1)
        starts = np.where(is_noise & (better != values), objective.space.position(better), starts)
    # Relative differences have no size at 0.
    return np.where(moving & (starts < _ON_BOUND), _OFF_BOUND, starts)
