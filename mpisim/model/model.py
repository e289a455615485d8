"""A compartment model, with all that follows from it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.model.description import Description
from mpisim.model.equations import NONE, Equations
from mpisim.model.expansion import Expansion
from mpisim.model.expressions import names_in
from mpisim.model.numeric import RowValues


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

    @cached_property
    def saved_strata(self) -> dict[str, tuple[str, ...]]:
        return {output.name: output.strata for output in self.equations.outputs}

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

    def fixed(self, rows: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        """Return (*rows, case) for rows that no run changes. Each value is a number or an array of cases."""
        expansion = self.expansion
        found = RowValues(expansion.space.builder.rows)
        for name in expansion.parameters.keys() & values.keys():
            found[np.array([expansion.parameters[name]])] = np.reshape(values[name], (1, -1))
        found.work_out(expansion.behind(rows))
        return found[rows]

    def constants(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Return each saved definition that does not change, as (case, *levels), interventions aside."""
        cases, results = np.broadcast_shapes((1,), *map(np.shape, values.values())), {}
        for name in self.saved.definitions:
            if not self.moving_name(name):
                rows, strata = self.expansion.scope.rows(name, self.definitions[name].place, after=0)
                shape = [len(levels) for stratum, levels in self.strata.items() if stratum in strata]
                found = np.moveaxis(self.fixed(rows.reshape(shape), values), -1, 0)
                results[name] = np.broadcast_to(found, (*cases, *shape))
        return results

    def initial_totals(self, values: Mapping[str, float]) -> dict[str, float]:
        people = self.fixed(self.equations.initial, values)
        return {name: float(people[rows].sum()) for name, rows in self.expansion.states.people.items()}

    def windows(self, values: Mapping[str, float], end: float) -> Iterator[tuple[int, float, float]]:
        """Yield (intervention, start, stop) within one case's run, for those that wait on no condition."""
        for index, item in enumerate(self.expansion.interventions):
            if item.start == NONE or item.stops_when != NONE:
                continue
            rows = np.array([item.start, item.stop, item.lasts, item.every])
            start, stop, lasts, every = np.where(
                rows == NONE, np.inf, self.fixed(rows, values)[:, 0]
            ).tolist()
            starts = np.arange(start, end, every).tolist() if every < end - start else [start]
            spans = ((max(first, 0.0), min(first + min(stop - start, lasts), end)) for first in starts)
            yield from ((index, first, last) for first, last in spans if first < last)
