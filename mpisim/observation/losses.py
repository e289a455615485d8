"""The losses, each as a sum of squared residuals, so that one optimiser serves them all.

The misfit is the sum of squares, or twice the negative log-likelihood. `mean` is what the model predicts,
with the points along its last axis. `dispersion` counts for the negative binomial alone.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaln, gammaln, xlogy

# A model that predicts nothing where something was seen is very bad, but must stay comparable.
LEAST_MEAN = 1e-100
# Below this, a deviance residual is mostly rounding.
_LEAST_RESIDUAL = 1e-5


@dataclass(frozen=True)
class Loss:
    observed: np.ndarray

    is_likelihood: ClassVar[bool] = False
    needs_positive_mean: ClassVar[bool] = True

    def residuals(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        """Return residuals that are positive where the data lie above the model."""
        raise NotImplementedError

    def spread(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        """Return each point's standard deviation, up to a common factor unless this is a likelihood."""
        raise NotImplementedError

    def slopes(self, mean: np.ndarray, residuals: np.ndarray, dispersion: Any) -> np.ndarray:
        """Return the derivative of each residual by its mean."""
        return -1 / self.spread(mean, dispersion)

    def least_misfit(self, dispersion: Any) -> Any:
        """Return the misfit of a model that meets every point."""
        return 0.0

    def misfit(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return np.square(self.residuals(mean, dispersion)).sum(axis=-1) + self.least_misfit(dispersion)

    def reported(self, misfit: Any) -> Any:
        return misfit / 2 if self.is_likelihood else misfit


class Squares(Loss):
    needs_positive_mean = False

    def residuals(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return self.observed - mean

    def spread(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return np.ones_like(mean)


class LogSquares(Loss):
    def residuals(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return np.log(self.observed / mean)

    def spread(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return mean


class Poisson(Loss):
    is_likelihood = True

    def residuals(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return np.copysign(np.sqrt(np.maximum(self.deviance(mean, dispersion), 0)), self.observed - mean)

    def deviance(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return _poisson_deviance(self.observed, mean)

    def spread(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return np.sqrt(mean)

    def slopes(self, mean: np.ndarray, residuals: np.ndarray, dispersion: Any) -> np.ndarray:
        spread = self.spread(mean, dispersion)
        pearson = (self.observed - mean) / spread
        return -np.where(np.abs(residuals) > _LEAST_RESIDUAL, pearson / residuals, 1.0) / spread

    def least_misfit(self, dispersion: Any) -> Any:
        count = self.observed
        return 2 * (gammaln(count + 1) + count - xlogy(count, count)).sum()


class NegativeBinomial(Poisson):
    """The variance is mean + mean² / dispersion."""

    def deviance(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        shifted = _poisson_deviance(self.observed + dispersion, mean + dispersion)
        return _poisson_deviance(self.observed, mean) - shifted

    def spread(self, mean: np.ndarray, dispersion: Any) -> np.ndarray:
        return np.sqrt(mean + mean**2 / dispersion)

    def least_misfit(self, dispersion: Any) -> Any:
        count, both = self.observed, self.observed + dispersion
        ways = np.log(both) + betaln(dispersion, count + 1)
        chances = dispersion * np.log1p(count / dispersion) - xlogy(count, count / both)
        return 2 * np.maximum(ways + chances, 0).sum(axis=-1)


LOSSES: dict[str, type[Loss]] = {
    "squares": Squares,
    "log_squares": LogSquares,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
}


def _poisson_deviance(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    excess = (count - mean) / mean
    # log1p keeps the digits of a close fit, but would round a count far below its mean to log 0.
    weighted_log = np.where(excess > -0.5, count * np.log1p(excess), xlogy(count, count / mean))
    return 2 * (weighted_log - (count - mean))
