"""A compartment model, with all that follows from it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.model.calculation import Calculation
from mpisim.model.description import Description
from mpisim.model.equations import NONE, Equations
from mpisim.model.expansion import Expansion
from mpisim.model.expressions import names_in


@dataclass(frozen=True, eq=False)
class Constant:
    """Rows that are known before a run, as a function of the parameters."""

    parameters: tuple[str, ...]
    calculation: Calculation

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return (*rows, ...) for values that broadcast to (...)."""
        given = np.broadcast_arrays(*(values[name] for name in self.parameters))
        return self.calculation(np.array(given, np.float64))


class Model(Description):
    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self)

    @cached_property
    def equations(self) -> Equations:
        expansion, saved = self.expansion, self.saved
        outputs = tuple(expansion.output(name, saved.summed) for name in self.variables)
        totals = tuple(expansion.output(name, self.strata) for name in saved.compartments + saved.definitions)
        return expansion.equations(outputs, totals, self.strata)

    @property
    def counts_time(self) -> bool:
        """Whether it matters when t = 0 is."""
        has_series = any(item.kind == "series" for item in self.definitions.values())
        names = names_in(*(value for _, value in self.expressions()))
        return bool(self.interventions or self.pulses or has_series or "t" in names)

    @property
    def edge_parameters(self) -> tuple[str, ...]:
        """Those that move the time of an intervention or a pulse."""
        timings = (value for _, value in self.timings())
        timed = [value for value in timings if not self.is_condition(value) or "t" in names_in(value)]
        return self.parameters_among(self.names_behind(*timed))

    def with_initial(self, people: Mapping[str, float]) -> "Model":
        return replace(self, initial={name: (float(value),) for name, value in people.items()})

    def constant(self, rows: np.ndarray | int) -> Constant:
        rows = np.asarray(rows)
        calculation = Calculation(self.expansion.blocks.behind(rows), rows)
        return Constant(tuple(self._parameter_at[row] for row in calculation.given.tolist()), calculation)

    @cached_property
    def _parameter_at(self) -> dict[int, str]:
        return {row: name for name, row in self.expansion.parameters.items()}

    def constants(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Return each saved definition that does not change, as (case, *levels), interventions aside."""
        cases, results = np.broadcast_shapes((1,), *map(np.shape, values.values())), {}
        for name in self.saved.definitions:
            if not self.moving_name(name):
                rows, strata = self.expansion.scope.rows(name, self.definitions[name].place, after=0)
                rows = rows.reshape([len(self.strata[stratum]) for stratum in self.strata if stratum in strata])
                found = self.constant(rows)(values).reshape(*rows.shape, -1)
                results[name] = np.broadcast_to(np.moveaxis(found, -1, 0), (*cases, *rows.shape))
        return results

    def initial_totals(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: float(self.constant(rows)(values).sum()) for name, rows in self.expansion.initial.items()}

    def windows(self, values: Mapping[str, float], end: float) -> Iterator[tuple[int, float, float]]:
        """Yield (intervention, start, stop) within one case's run, for those that wait on no condition."""
        for index, item in enumerate(self.expansion.interventions):
            if item.start == NONE or item.stops_when != NONE:
                continue
            start, stop, lasts, every = (
                math.inf if row == NONE else float(self.constant(row)(values))
                for row in (item.start, item.stop, item.lasts, item.every)
            )
            length = min(stop - start, lasts)
            starts = [start] if every > end - start else np.arange(start, end, every).tolist()
            spans = ((max(first, 0.0), min(first + length, end)) for first in starts)
            yield from ((index, first, last) for first, last in spans if first < last)
