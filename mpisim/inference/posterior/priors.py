"""The prior, in coordinates that have no bounds: the normal quantiles of the positions in the bounds.

A flat prior is then a standard normal, a rate near 0 moves by factors, and no step can leave the bounds.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from mpisim.errors import InputError, suggest
from mpisim.inference.space import Space
from mpisim.job.fit_schema import FitTable, PriorTable

# No draw lies on a bound, where a quantile is infinite.
_INSIDE = (1e-300, 1 - 2.0**-53)


def _lognormal(mean: float, sd: float) -> Any:
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _beta(mean: float, sd: float) -> Any:
    weight = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * weight, (1 - mean) * weight)


_LAWS: dict[str, Callable[[float, Any], Any]] = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "lognormal": _lognormal,
    "gamma": lambda mean, sd: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
    "beta": _beta,
    "exponential": lambda mean, _: stats.expon(scale=mean),
}


@dataclass(frozen=True)
class CutLaw:
    """One of SciPy's distributions, cut to bounds and scaled back to 1."""

    law: Any
    # The chances beyond each bound. They are counted from the nearer tail, which keeps their digits.
    chances: np.ndarray
    from_above: bool

    @classmethod
    def of(cls, law: Any, low: float, high: float) -> "CutLaw":
        from_above = bool(law.cdf(low) > 0.5)
        return cls(law, (law.sf if from_above else law.cdf)([low, high]), from_above)

    @property
    def mass(self) -> float:
        return abs(self.chances[1] - self.chances[0])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return self.law.logpdf(values) - np.log(self.mass)

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        chances = self.chances[0] + shares * (self.chances[1] - self.chances[0])
        return (self.law.isf if self.from_above else self.law.ppf)(chances)


@dataclass(frozen=True)
class Prior:
    """Places and values are (case, axis)."""

    space: Space
    laws: tuple[CutLaw, ...]

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        values = np.transpose([law.quantiles(random.random(count)) for law in self.laws])
        return ndtri(np.clip(self.space.position(values), *_INSIDE))

    def values(self, places: np.ndarray) -> np.ndarray:
        return self.space.values(ndtr(places))

    def log_density(self, places: np.ndarray) -> np.ndarray:
        """Return that of the places, but for a constant. It takes in how they stretch the values."""
        positions = ndtr(places)
        stretch = np.log(self.space.slopes(positions)) - np.square(places) / 2
        density = self.log_density_of_values(self.space.values(positions)) + stretch.sum(axis=1)
        return np.where(np.isfinite(density), density, -np.inf)

    def log_density_of_values(self, values: np.ndarray) -> np.ndarray:
        return np.sum(
            [law.log_density(column) for law, column in zip(self.laws, values.T, strict=True)], axis=0
        )


def build_prior(fit: FitTable, space: Space, noises: Collection[str]) -> Prior:
    """`noises` are the names of those that are estimated."""
    priors = fit.priors or {}
    for name in sorted(priors.keys() - set(space.names)):
        cure = suggest(name, space.names, "Give it bounds under [fit.free], or remove its prior.")
        raise InputError(f"fit.priors.{name}: '{name}' is not free. {cure}")
    laws = []
    for name, low, high in zip(space.names, space.low, space.high, strict=True):
        scale = fit.free[name].scale if name in fit.free else "auto"
        if name in priors:
            laws.append(_stated(priors[name], low, high, f"fit.priors.{name}"))
        elif scale == "log" or (scale == "auto" and name in noises):
            laws.append(CutLaw.of(stats.loguniform(low, high), low, high))
        else:
            laws.append(CutLaw.of(stats.uniform(low, high - low), low, high))
    return Prior(space, tuple(laws))


def _stated(table: PriorTable, low: float, high: float, place: str) -> CutLaw:
    with np.errstate(all="ignore"):
        law = CutLaw.of(
            _LAWS[table.distribution](np.float64(table.mean), np.float64(table.sd or 0)), low, high
        )
    if not law.mass > 1e-12 * law.chances.max() + 1e-200:
        raise InputError(
            f"{place}: has next to no weight between the bounds, {low:.15g} and {high:.15g}. "
            "Move the prior or the bounds, or remove it for a uniform one."
        )
    return law
