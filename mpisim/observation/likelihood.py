"""How likely the data are, given a model. Fits, posteriors, runs and particle filters all ask here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from mpisim.model.expressions import Expression, names_in
from mpisim.model.functions import evaluate
from mpisim.observation.losses import LOSSES, MOST_NOISE, Loss
from mpisim.observation.observations import Observation

# A number, or an array with a value for each case.
Parameters = Mapping[str, Any]

NO_NUMBER = (
    "The log-likelihood is no number. Check that each of [fit.observe] is one, and that the noise is above 0."
)


@dataclass(frozen=True)
class Measure:
    """How the data of a series scatter. `noise` is its `sd` or `dispersion`, if its loss has one."""

    loss_name: str
    noise: Expression = 1.0

    @property
    def loss(self) -> Loss:
        return LOSSES[self.loss_name]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return names_in(self.noise)

    def noise_at(self, parameters: Parameters, out_of: Any) -> np.ndarray:
        """Return the noise as (case, 1), or the numbers tested. Where it is not above 0 it is NaN."""
        if self.loss_name == "binomial":
            return out_of
        noise = evaluate(self.noise, parameters).reshape(-1, 1)
        return np.where(noise > 0, np.minimum(noise, MOST_NOISE), np.nan)


@dataclass(frozen=True)
class Part:
    """A run of points that are measured alike."""

    measure: Measure
    points: slice
    observed: np.ndarray
    out_of: np.ndarray

    @property
    def loss(self) -> Loss:
        return self.measure.loss

    def noise(self, parameters: Parameters) -> np.ndarray:
        return self.measure.noise_at(parameters, self.out_of)


@dataclass(frozen=True)
class Likelihood:
    """`values` and `out_of` are (series, row). A point is a value that is not NaN; they count by series.

    `new()` counts from `since` to `times`, which are measured from the model's initial state.
    """

    observations: tuple[Observation, ...]
    measures: tuple[Measure, ...]
    times: np.ndarray
    since: np.ndarray
    values: np.ndarray
    out_of: np.ndarray

    @cached_property
    def points(self) -> np.ndarray:
        """The places of the points in a flattened (series, row)."""
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def rows_with_data(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.values).all(axis=0))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return tuple(self._parts())

    @cached_property
    def noise_names(self) -> tuple[str, ...]:
        return names_in(*(measure.noise for measure in self.measures))

    def first_rows(self, count: int) -> "Likelihood":
        cut = {name: getattr(self, name)[..., :count] for name in ("times", "since", "values", "out_of")}
        return replace(self, **cut)

    def at_points(self, predicted: np.ndarray) -> np.ndarray:
        """Return (case, point) from (case, series, row)."""
        return predicted.reshape(len(predicted), -1).take(self.points, axis=1)

    def of_points(self, predicted: np.ndarray, parameters: Parameters) -> np.ndarray:
        """Return the log-likelihoods (case, point) of (case, series, row). NaN where a case failed."""
        means = self.at_points(predicted)
        with np.errstate(all="ignore"):
            for part in self.parts:
                mean = means[:, part.points]
                mean[:] = part.loss.log_density(part.observed, mean, part.noise(parameters))
        return means

    def of_row(self, row: int, means: Sequence[np.ndarray], parameters: Parameters) -> np.ndarray:
        """Return the log-likelihood (case, particle) of a row, from such an array for each series."""
        total: Any = 0.0
        with np.errstate(all="ignore"):
            for series in np.flatnonzero(~np.isnan(self.values[:, row])).tolist():
                measure = self.measures[series]
                noise = measure.noise_at(parameters, self.out_of[series, row])
                total = total + measure.loss.log_density(self.values[series, row], means[series], noise)
        return total

    def draw(self, random: np.random.Generator, predicted: np.ndarray, parameters: Parameters) -> np.ndarray:
        """Return data (case, series, row) as they might be seen around `predicted`, and NaN where it is."""
        drawn = np.full_like(predicted, np.nan)
        for series, measure in enumerate(self.measures):
            noise = measure.noise_at(parameters, _carried_on(self.out_of[series]))
            mean, noise = np.broadcast_arrays(predicted[:, series], noise)
            known = np.isfinite(mean) & np.isfinite(noise)
            drawn[:, series][known] = measure.loss.draw(random, mean[known], noise[known])
        return drawn

    def _parts(self) -> Iterator[Part]:
        observed, out_of = self.values.ravel()[self.points], self.out_of.ravel()[self.points]
        first = 0
        for measure, run in groupby(self.points // len(self.times), self.measures.__getitem__):
            points = slice(first, first := first + len(list(run)))
            yield Part(measure, points, observed[points], out_of[points])


def _carried_on(out_of: np.ndarray) -> np.ndarray:
    """A row that does not say how many were tested takes the number of the last that does."""
    return out_of[np.maximum.accumulate(np.where(np.isnan(out_of), 0, np.arange(len(out_of))))]
