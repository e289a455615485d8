"""The rows of [fit]'s data as plain arrays, which a store can keep."""

from dataclasses import dataclass

import numpy as np

from mpisim.observation.data import Data
from mpisim.observation.likelihood import Likelihood, Measure
from mpisim.observation.observations import Observation


@dataclass(frozen=True)
class Rows:
    """`values` and `out_of` are (series, row). A value that is no evidence is NaN."""

    observations: tuple[Observation, ...]
    times: np.ndarray
    since: np.ndarray
    values: np.ndarray
    out_of: np.ndarray
    # The state in the first row, if the job has no [initial].
    initial: tuple[float, ...] | None

    @classmethod
    def of(cls, data: Data) -> "Rows":
        values, timeline = np.where(data.counted, data.values, np.nan), data.timeline
        return cls(data.observations, timeline.times, timeline.since, values, data.out_of, data.initial)

    @property
    def columns(self) -> list[str]:
        """The key in [fit.observe] of each series."""
        return [observation.column for observation in self.observations]

    def likelihood(self, measures: tuple[Measure, ...], origin: float = 0.0) -> Likelihood:
        """`origin` is the time of the model's initial state."""
        times, since = self.times - origin, np.maximum(self.since - origin, 0)
        return Likelihood(self.observations, measures, times, since, self.values, self.out_of)
