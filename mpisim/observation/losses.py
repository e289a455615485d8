"""The losses. Each is a law of the data around the model: its density, its draws, and its residuals.

All arguments broadcast. `mean` is what the model predicts, and `noise` is the standard deviation, the
dispersion or the number tested. The squared residuals are twice the log-density that is lost against a
model that meets every point, so that one optimiser serves all losses.
"""

from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln, xlogy

# A model that predicts nothing where something was seen is very bad, but a fit must be able to compare it.
LEAST_MEAN = 1e-100
# Below this, a deviance residual is mostly rounding.
_LEAST_RESIDUAL = 1e-5
# From here on, a difference of two log-gammas has lost more digits than Stirling's series lacks.
_STIRLING_FROM = 1e3
# As good as Poisson, and finite.
MOST_NOISE = 1e100
# NumPy draws no Poisson count with a much larger mean.
_MOST_DRAWN = 1e18
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Loss:
    is_count: ClassVar[bool] = False
    # The means at which every datum has a finite loss.
    means: ClassVar[tuple[float, float]] = (LEAST_MEAN, np.inf)

    def log_density(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        raise NotImplementedError

    def draw(self, random: np.random.Generator, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return data as they might be seen. `mean` and `noise` are finite, and of one shape."""
        raise NotImplementedError

    def residuals(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        """Return residuals that are positive where the data lie above the model."""
        raise NotImplementedError

    def spread(self, mean: Any, noise: Any) -> np.ndarray:
        """Return the data's standard deviation, in the units of the mean."""
        raise NotImplementedError

    def slopes(self, observed: Any, mean: Any, noise: Any, residuals: np.ndarray) -> np.ndarray:
        """Return the derivative of each residual by its mean."""
        return -1 / self.spread(mean, noise)

    def best_mean(self, observed: Any, noise: Any) -> np.ndarray:
        """Return the mean that meets the data."""
        return observed


class Squares(Loss):
    """Normal."""

    means = (-np.inf, np.inf)

    def log_density(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        return -0.5 * np.square(self.residuals(observed, mean, noise)) - (np.log(noise) + _LOG_ROOT_TWO_PI)

    def draw(self, random: np.random.Generator, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return random.normal(mean, noise)

    def residuals(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        return (observed - mean) / noise

    def spread(self, mean: Any, noise: Any) -> np.ndarray:
        return np.ones_like(mean) * noise


class LogSquares(Squares):
    """Log-normal, with the model as its median."""

    means = Loss.means

    def log_density(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        return super().log_density(observed, np.maximum(mean, 0), noise) - np.log(observed)

    def draw(self, random: np.random.Generator, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.maximum(mean, 0) * random.lognormal(0, noise)

    def residuals(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        return np.log(observed / mean) / noise

    def spread(self, mean: Any, noise: Any) -> np.ndarray:
        return mean * noise


class Poisson(Loss):
    is_count = True

    def log_density(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        mean = np.maximum(mean, 0)
        return _times_log(observed, mean) - mean - gammaln(observed + 1)

    def draw(self, random: np.random.Generator, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return random.poisson(np.clip(mean, 0, _MOST_DRAWN))

    def residuals(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        size = np.sqrt(np.maximum(self.deviance(observed, mean, noise), 0))
        return np.copysign(size, self.best_mean(observed, noise) - mean)

    def deviance(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        return _poisson_deviance(observed, mean)

    def spread(self, mean: Any, noise: Any) -> np.ndarray:
        return np.sqrt(mean)

    def slopes(self, observed: Any, mean: Any, noise: Any, residuals: np.ndarray) -> np.ndarray:
        spread = self.spread(mean, noise)
        pearson = (self.best_mean(observed, noise) - mean) / spread
        return -np.where(np.abs(residuals) > _LEAST_RESIDUAL, pearson / residuals, 1.0) / spread


class NegativeBinomial(Poisson):
    """The variance is mean + mean² / dispersion."""

    def log_density(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        mean = np.maximum(mean, 0)
        ways = _log_rising_share(observed, noise) - gammaln(observed + 1)
        return _times_log(observed, mean) - (observed + noise) * np.log1p(mean / noise) + ways

    def draw(self, random: np.random.Generator, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return super().draw(random, mean * random.gamma(noise, 1 / noise), noise)

    def deviance(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        return _poisson_deviance(observed, mean) - _poisson_deviance(observed + noise, mean + noise)

    def spread(self, mean: Any, noise: Any) -> np.ndarray:
        return np.sqrt(mean + mean**2 / noise)


class Binomial(Poisson):
    """The mean is the share of positives among those tested."""

    means = (LEAST_MEAN, 1 - 2.0**-53)

    def log_density(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        share, others = np.clip(mean, 0, 1), noise - observed
        ways = gammaln(noise + 1) - gammaln(observed + 1) - gammaln(others + 1)
        return _times_log(observed, share) + _times_log(others, 1 - share) + ways

    def draw(self, random: np.random.Generator, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return random.binomial(noise.astype(np.int64), np.clip(mean, 0, 1))

    def deviance(self, observed: Any, mean: Any, noise: Any) -> np.ndarray:
        both = _poisson_deviance(observed, noise * mean) + _poisson_deviance(
            noise - observed, noise * (1 - mean)
        )
        return np.where(noise > 0, both, 0.0)

    def spread(self, mean: Any, noise: Any) -> np.ndarray:
        return np.sqrt(mean * (1 - mean) / noise)

    def best_mean(self, observed: Any, noise: Any) -> np.ndarray:
        return observed / np.maximum(noise, 1)


LOSSES: dict[str, Loss] = {
    "squares": Squares(),
    "log_squares": LogSquares(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
}


def _times_log(count: Any, value: Any) -> np.ndarray:
    """Return count · log(value), which is 0 for a count of 0. SciPy's `xlogy` is several times slower."""
    return count * np.log(value + (count == 0))


def _log_rising_share(count: Any, size: Any) -> np.ndarray:
    """Return the log of Γ(count + size) / (Γ(size) · size ** count)."""
    both = count + size
    direct = gammaln(both) - gammaln(size) - count * np.log(size)
    if not np.any(size > _STIRLING_FROM):
        return direct
    series = (both - 0.5) * np.log1p(count / size) - count - count / (12 * both * size)
    return np.where(size > _STIRLING_FROM, series, direct)


def _poisson_deviance(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    excess = (count - mean) / mean
    weighted_log = count * np.log1p(excess)
    # log1p keeps the digits of a close fit, but would round a count far below its mean to log 0.
    if (is_far := excess < -0.5).any():
        weighted_log = np.where(is_far, xlogy(count, count / mean), weighted_log)
    return 2 * (weighted_log - (count - mean))
