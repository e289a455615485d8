"""The misfit as a function of the free parameters, and its linearisation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpisim.inference.fitting.space import Space
from mpisim.inference.prediction import Predictor
from mpisim.observation.dispersion import best_dispersion, best_dispersions
from mpisim.observation.losses import LEAST_MEAN, Loss, NegativeBinomial


@dataclass(frozen=True)
class Objective:
    """`points` are the places of the counted data in a flattened (series, time)."""

    predictor: Predictor
    space: Space
    loss: Loss
    points: np.ndarray

    @property
    def has_dispersion(self) -> bool:
        return isinstance(self.loss, NegativeBinomial)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The free parameters that the model sees: all but the dispersion, which is the space's last."""
        return self.space.names[:-1] if self.has_dispersion else self.space.names

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.points) - len(self.space.names)

    def named(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """Return a column of values for each of `names`, from positions (case, parameter)."""
        return dict(zip(self.names, self.space.values(positions).T, strict=False))

    def means(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the prediction (case, point)."""
        predicted = self.predictor.predict(values)
        means = predicted.reshape(len(predicted), -1).take(self.points, axis=1)
        return np.maximum(means, LEAST_MEAN) if self.loss.needs_positive_mean else means

    def misfits(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return each case's misfit at its best dispersion, or NaN if it went wrong."""
        means, dispersions = self.means(values), None
        if self.has_dispersion:
            dispersions = best_dispersions(self.loss.observed, means, *self._dispersion_bounds)[:, None]
        misfits = self.loss.misfit(means, dispersions)
        return np.where(np.isfinite(misfits), misfits, np.nan)

    def with_best_dispersion(self, position: np.ndarray, mean: np.ndarray) -> np.ndarray:
        values = self.space.values(position)
        values[-1] = best_dispersion(self.loss.observed, mean, *self._dispersion_bounds)
        return np.append(position[:-1], self.space.position(values)[-1])

    def dispersion(self, position: np.ndarray) -> float | None:
        return self.space.values(position)[-1] if self.has_dispersion else None

    def linearised(self, position: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the prediction (point) and its derivatives (point, axis), from one batch of lanes."""
        count = len(axes)
        batch = np.tile(position, (1 + 2 * count, 1))
        above, below = 1 + np.arange(count), 1 + count + np.arange(count)
        steps = self.space.steps(position)[axes]
        batch[above, axes] = np.minimum(position[axes] + steps, 1)
        batch[below, axes] = np.maximum(position[axes] - steps, 0)
        means = self.means(self.named(batch))
        # Beside a bound, or a case that went wrong, the difference is one-sided.
        failed = ~np.isfinite(means).all(axis=1)
        means[failed], batch[failed] = means[0], position
        widths = batch[above, axes] - batch[below, axes]
        return means[0], (means[above] - means[below]).T / np.where(widths > 0, widths, np.inf)

    @property
    def _dispersion_bounds(self) -> tuple[float, float]:
        return self.space.low[-1], self.space.high[-1]
