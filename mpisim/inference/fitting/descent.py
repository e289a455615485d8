"""From one start to the optimum nearest to it, by SciPy's trust-region least squares."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mpisim.inference.fitting.objective import Objective

# The fall in misfit, as a share of it, at which a descent stops.
ROUGH, FINE = 1e-8, 1e-14
_MOST_BATCHES = 400
# SciPy sizes its first step by the start, and would never leave a position of 0.
_ON_BOUND, _OFF_BOUND = 1e-10, 1e-6


@dataclass(frozen=True)
class Point:
    position: np.ndarray
    # Infinite where the model went wrong.
    misfit: float
    converged: bool = True


def lowest(points: Iterable[Point]) -> Point:
    return min(points, key=lambda point: point.misfit)


def descend(
    objective: Objective, start: np.ndarray, tolerance: float = ROUGH, held: tuple[int, ...] = ()
) -> Point:
    """Return the local optimum. The axes that are `held` stay at the start."""
    local = _Local(objective, start, held)
    first = start[local.axes]
    first[first < _ON_BOUND] = _OFF_BOUND
    origin = local.point(first)
    if not len(local.axes) or not 0 < origin.misfit < np.inf:
        return origin
    # SciPy's test of the gradient is absolute, so the data's units must not reach it.
    size = np.sqrt(origin.misfit)
    found = least_squares(
        lambda moved: local.at(moved).residuals / size,
        first,
        lambda moved: local.at(moved).jacobian / size,
        bounds=(0, 1),
        x_scale="jac",
        ftol=tolerance,
        xtol=1e-13,
        gtol=1e-15,
        max_nfev=_MOST_BATCHES,
    )
    return local.point(found.x, converged=found.status > 0)


class _Local:
    """The residuals and their Jacobian at the latest position, which SciPy asks for one after the other."""

    def __init__(self, objective: Objective, start: np.ndarray, held: tuple[int, ...]) -> None:
        self.objective, self.position = objective, start.copy()
        self.axes = np.array([axis for axis in range(len(objective.names)) if axis not in held], int)
        self.solves_dispersion = objective.has_dispersion and len(objective.names) not in held
        self.latest: bytes | None = None

    def at(self, moved: np.ndarray) -> "_Local":
        if moved.tobytes() != self.latest:
            self.latest, self.position[self.axes] = moved.tobytes(), moved
            self._linearise()
        return self

    def point(self, moved: np.ndarray, converged: bool = True) -> Point:
        misfit = float(np.square(self.at(moved).residuals).sum())
        return Point(self.position.copy(), misfit if np.isfinite(misfit) else np.inf, converged)

    def _linearise(self) -> None:
        objective, loss = self.objective, self.objective.loss
        mean, derivatives = objective.linearised(self.position, self.axes)
        if self.solves_dispersion:
            # At its optimum the dispersion adds nothing to the gradient, so it needs no column.
            self.position = objective.with_best_dispersion(self.position, mean)
        dispersion = objective.dispersion(self.position)
        residuals = loss.residuals(mean, dispersion)
        self.residuals = np.append(residuals, np.sqrt(loss.least_misfit(dispersion)))
        self.jacobian = np.zeros((len(self.residuals), len(self.axes)))
        self.jacobian[:-1] = derivatives * loss.slopes(mean, residuals, dispersion)[:, None]
        if not np.isfinite(self.jacobian).all():
            # SciPy steps back from a bad residual, but not from a bad Jacobian.
            self.residuals[:] = np.nan
