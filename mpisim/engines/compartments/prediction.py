"""What the model predicts for the observed columns, for a batch of cases."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.engines.ode.flat import flat
from mpisim.engines.ode.solve import solve
from mpisim.job.solver import Solver
from mpisim.job.status import Status
from mpisim.model.expressions import names_in
from mpisim.model.functions import evaluate
from mpisim.model.model import Model
from mpisim.observation.observations import Observation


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
        results = solve(self._flat, self.solver, {**self.fixed, **free}, self._saves[0])
        values = {**self.fixed, **{name: column[:, None] for name, column in free.items()}}
        values |= self._states(results.trajectories)
        if self._sees_rates:
            self._add_rate_names(values)
        predicted = np.empty((len(results.status), len(self.observations), len(self.times)))
        for series, observation in enumerate(self.observations):
            predicted[:, series] = evaluate(observation.value, values)
        predicted[results.status != Status.OK] = np.nan
        return predicted, results.status

    @cached_property
    def _flat(self) -> Any:
        flows = (flow for item in self.observations for kind in ("new", "total") for flow in item.flows(kind))
        return replace(flat(self.model), totals=tuple(dict.fromkeys(flows)))

    @property
    def numbers_per_case(self) -> int:
        return len(self._saves[0]) * (len(self._flat.variables) + len(self.observations))

    @cached_property
    def _saves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times to solve for, and where `times` and `since` lie among them."""
        saves = np.union1d(self.times, self.since)
        return saves, saves.searchsorted(self.times), saves.searchsorted(self.since)

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(names_in(*(observation.value for observation in self.observations)))

    @cached_property
    def _sees_rates(self) -> bool:
        changed = [name for intervention in self._flat.interventions for name, _ in intervention.changes]
        return not self._names.isdisjoint([*changed, *dict(self._flat.definitions)])

    def _states(self, trajectories: np.ndarray) -> dict[str, Any]:
        _, now, before = self._saves
        current, first_total = trajectories.take(now, axis=2), len(self._flat.compartments)
        states = {"t": self.times, **dict(zip(self._flat.compartments, current, strict=False))}
        for row, flow in enumerate(self._flat.totals, first_total):
            states[f"total({flow})"] = current[row]
            states[f"new({flow})"] = current[row] - trajectories[row].take(before, axis=1)
        return states

    def _add_rate_names(self, values: dict[str, Any]) -> None:
        """Give parameters and definitions the values that the rates see at each time."""
        given = dict(values)
        for item in self._flat.interventions:
            holds = (evaluate(item.start, given) <= self.times) & (self.times < evaluate(item.stop, given))
            values |= {
                name: np.where(holds, evaluate(new, values), values[name]) for name, new in item.changes
            }
        for name, definition in self._flat.definitions:
            values[name] = evaluate(definition, values)
