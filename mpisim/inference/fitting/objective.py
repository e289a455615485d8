"""The misfit as a function of the free parameters, and the quadratic that it resembles nearby.

The misfit is twice the negative log-likelihood, or a bare sum of squares. Positions are (case, axis).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpisim.inference.problem import Problem
from mpisim.inference.space import Space
from mpisim.observation.likelihood import Likelihood, Parameters, Part

# In the logarithm of a noise.
_NOISE_STEP = 3e-3
_NOISE_LEVELS = 9


class Quadratic(NamedTuple):
    """The misfit is infinite where the model went wrong."""

    misfit: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


@dataclass(frozen=True)
class Objective:
    problem: Problem
    is_likelihood: bool

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def likelihood(self) -> Likelihood:
        return self.problem.likelihood

    @cached_property
    def in_model(self) -> np.ndarray:
        """Marks the axes that the prediction depends on. The others stand in a noise alone."""
        return np.isin(self.space.names, self.problem.model_names)

    @cached_property
    def is_time(self) -> np.ndarray:
        """Marks the axes that say when something is switched."""
        return np.isin(self.space.names, self.problem.time_names)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.likelihood.points) - len(self.space.names)

    def reported(self, misfit: Any) -> Any:
        return misfit / 2 if self.is_likelihood else misfit

    def means(self, positions: np.ndarray) -> np.ndarray:
        return self.means_at(self.space.values(positions))

    def means_at(self, values: np.ndarray) -> np.ndarray:
        """Return the prediction (case, point), with NaN for a case that went wrong."""
        means = self.likelihood.at_points(self.problem.predictor.predict(self.space.named(values)))
        means[~np.isfinite(means).all(axis=1)] = np.nan
        for part in self.likelihood.parts:
            np.clip(means[:, part.points], *part.loss.means, out=means[:, part.points])
        return means

    def misfits(self, means: np.ndarray, values: np.ndarray) -> np.ndarray:
        parameters = self.problem.parameters(values)
        total = sum(
            self._misfit(part, means[:, part.points], part.noise(parameters))
            for part in self.likelihood.parts
        )
        return np.where(np.isfinite(total), total, np.inf)

    def with_best_noise(self, means: np.ndarray, values: np.ndarray, free: Any, halvings: int) -> np.ndarray:
        """Return `values`, with those of noise that are marked `free` at the best of a few levels.

        Each halving doubles the precision. A descent alone could not leave a noise that has no effect.
        """
        values, free = values.copy(), np.broadcast_to(free & ~self.in_model, values.shape)
        for axis in np.flatnonzero(free.any(axis=0)):
            better = self._best_level(means, values, axis, halvings)
            is_better = free[:, axis] & (self.misfits(means, better) < self.misfits(means, values))
            values[is_better] = better[is_better]
        return values

    def linearised(self, positions: np.ndarray, moving: Any, central: bool = True) -> tuple[np.ndarray, ...]:
        """Return the prediction (case, point) and its derivatives (case, axis, point), from one batch."""
        case, axis = np.nonzero(np.broadcast_to(moving & self.in_model, positions.shape))
        here, steps = positions[case, axis], self.space.steps(positions)[case, axis]
        if central:
            places = np.clip([here + steps, here - steps], 0, 1)
        else:
            places = np.where(here + steps <= 1, here + steps, here - steps)[None]
        probes = np.tile(positions[case], (len(places), 1, 1))
        probes[:, np.arange(len(case)), axis] = places
        means = self.means(np.concatenate([positions, *probes]))
        means, beside = (
            means[: len(positions)],
            means[len(positions) :].reshape(*places.shape, means.shape[1]),
        )
        # Beside a bound, or a case that went wrong, the difference is one-sided.
        side, failed = np.nonzero(np.isnan(beside[..., 0]))
        beside[side, failed], places[side, failed] = means[case[failed]], here[failed]
        below, width = (beside[1], places[0] - places[1]) if central else (means[case], places[0] - here)
        derivatives = np.zeros((*positions.shape, means.shape[1]))
        derivatives[case, axis] = (beside[0] - below) / np.where(width != 0, width, np.inf)[:, None]
        return means, derivatives

    def quadratic(self, positions: np.ndarray, moving: np.ndarray, central: bool) -> Quadratic:
        """Gauss and Newton's, along the axes that are marked as `moving`."""
        means, derivatives = self.linearised(positions, moving, central)
        parameters = self.problem.parameters(self.space.values(positions))
        misfit, gradient, curvature = (
            np.zeros(positions.shape[:1] + positions.shape[1:] * n) for n in range(3)
        )
        for part in self.likelihood.parts:
            mean, noise = means[:, part.points], part.noise(parameters)
            residuals = part.loss.residuals(part.observed, mean, noise)
            slopes = part.loss.slopes(part.observed, mean, noise, residuals)
            jacobian = derivatives[..., part.points] * slopes[:, None]
            misfit += np.square(residuals).sum(axis=1) + self._least_misfit(part, noise)
            gradient += 2 * (jacobian @ residuals[..., None])[..., 0]
            curvature += 2 * jacobian @ jacobian.transpose(0, 2, 1)
            if self.has_free_noise(part):
                along = self.noise_slopes(part, positions) * moving
                slope, bend = self.by_log_noise(part, mean, noise)
                gradient += slope[:, None] * along
                # No step is then to change a noise by more than a factor e.
                curvature += (
                    np.maximum(bend, np.abs(slope))[:, None, None] * along[:, None] * along[..., None]
                )
        is_sound = np.isfinite(misfit + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))
        return Quadratic(np.where(is_sound, misfit, np.inf), gradient, curvature)

    def has_free_noise(self, part: Part) -> bool:
        return not set(self.space.names).isdisjoint(part.measure.names)

    def noise_slopes(self, part: Part, positions: np.ndarray) -> np.ndarray:
        """Return the derivatives (case, axis) of the logarithm of the part's noise."""
        slopes, steps = np.zeros_like(positions), self.space.steps(positions)
        for axis in np.flatnonzero(np.isin(self.space.names, part.measure.names)):
            step = steps * (np.arange(positions.shape[1]) == axis)
            above, below = np.clip([positions + step, positions - step], 0, 1)
            ratio = part.noise(self._parameters(above)) / part.noise(self._parameters(below))
            slopes[:, axis] = np.log(ratio[:, 0]) / (above - below)[:, axis]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def by_log_noise(self, part: Part, mean: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and second derivative of the part's misfit by the logarithm of its noise."""
        factors = np.exp(_NOISE_STEP * np.array([-1, 0, 1]))[:, None, None]
        below, here, above = -2 * part.loss.log_density(part.observed, mean, noise * factors).sum(axis=-1)
        return (above - below) / (2 * _NOISE_STEP), (above - 2 * here + below) / _NOISE_STEP**2

    def _parameters(self, positions: np.ndarray) -> Parameters:
        return self.problem.parameters(self.space.values(positions))

    def _best_level(self, means: np.ndarray, values: np.ndarray, axis: Any, halvings: int) -> np.ndarray:
        def at(share: Any) -> np.ndarray:
            tried, shares = values.copy(), np.broadcast_to(np.reshape(share, (-1, 1)), values.shape)
            tried[:, axis] = self.space.values(self.space.spread(np.clip(shares, 0, 1)))[:, axis]
            return tried

        levels, width = np.linspace(0, 1, _NOISE_LEVELS, retstep=True)
        misfits = np.array([self.misfits(means, at(level)) for level in levels])
        best, least = levels[misfits.argmin(axis=0)], misfits.min(axis=0)
        for _ in range(halvings):
            width /= 2
            for share in (best - width, best + width):
                misfit = self.misfits(means, at(share))
                best, least = np.where(misfit < least, share, best), np.minimum(misfit, least)
        return at(best)

    def _misfit(self, part: Part, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        if self.is_likelihood:
            return -2 * part.loss.log_density(part.observed, mean, noise).sum(axis=-1)
        return np.square(part.loss.residuals(part.observed, mean, noise)).sum(axis=-1)

    def _least_misfit(self, part: Part, noise: np.ndarray) -> Any:
        """Return that of a model that meets every point. Residuals keep more digits than densities do."""
        return (
            self._misfit(part, part.loss.best_mean(part.observed, noise), noise) if self.is_likelihood else 0
        )
