"""What the model predicts for the observed columns, for a batch of cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mpisim.engines.compartments.solve import solve
from mpisim.job.solver import Solver
from mpisim.job.status import Status
from mpisim.model.model import Model
from mpisim.observation.observations import OBSERVED, Observation, Observer, build_observer

# Predictors that differ only in their times or solver share one.
_observer = lru_cache(maxsize=4)(build_observer)
_CASES_AT_ONCE, _NUMBERS_AT_ONCE = 2048, 2**22


@dataclass(frozen=True)
class Predictor:
    """`new()` counts from `since` to `times`. Both are measured from the initial state."""

    model: Model
    solver: Solver
    fixed: Mapping[str, float]
    observations: tuple[Observation, ...]
    times: np.ndarray
    since: np.ndarray

    def predict(self, free: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return (case, series, time), with NaN for a case that went wrong."""
        return self.predict_with_status(free)[0]

    def predict_with_status(
        self, free: Mapping[str, np.ndarray], halt: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        saves, now, before = self._saves
        results = solve(self.observer.equations, self.solver, {**self.fixed, **free}, saves, halt)
        saved = results[OBSERVED].swapaxes(0, 1)
        observed = self.observer.observe(saved.take(now, axis=2), saved.take(before, axis=2))
        predicted = np.array(observed.swapaxes(0, 1), np.float64, order="C")
        predicted[results["status"] != Status.OK] = np.nan
        return predicted, results["status"]

    @cached_property
    def observer(self) -> Observer:
        return _observer(self.model, self.observations)

    @property
    def numbers_per_case(self) -> int:
        return len(self._saves[0]) * self.observer.rows_at_a_time

    @property
    def cases_at_once(self) -> int:
        return int(np.clip(_NUMBERS_AT_ONCE // self.numbers_per_case, 1, _CASES_AT_ONCE))

    @cached_property
    def _saves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times to solve for, and where `times` and `since` lie among them."""
        saves = np.union1d(self.times, self.since)
        return saves, saves.searchsorted(self.times), saves.searchsorted(self.since)
