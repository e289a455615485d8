"""The rows of the state: people by level and stage, then the counters of saved flows."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.model.description import Description, End, Flow
from mpisim.model.equations import Rows
from mpisim.model.expressions import Call
from mpisim.model.scope import Scope
from mpisim.model.values import Space, Value, is_zero

MAX_STATES = 10_000
MAX_COUNTERS = 50_000


def free_strata(model: Description, *ends: End | None) -> frozenset[str]:
    """Return the strata that a flow between these ends runs along."""
    return frozenset(
        name for end in ends if end for name in model.divisions[end.compartment] if name not in end.levels
    )


def spelled(name: str, levels: tuple[tuple[str, Any], ...]) -> str:
    return f"{name}[{', '.join(f'{stratum}={label!r}' for stratum, label in levels)}]" if levels else name


class States:
    def __init__(self, model: Description, space: Space) -> None:
        self.model, self.space = model, space
        self.counter_strata = self._counter_strata()
        self._check_size()
        # With a last axis for the stages.
        self.people = {
            name: space.builder.new_rows(space.size(strata) * model.stages[name]).reshape(
                *space.shape(strata), -1
            )
            for name, strata in model.divisions.items()
        }
        self.counters = {name: space.new_rows(strata) for name, strata in self.counter_strata.items()}

    def _counter_strata(self) -> dict[str, frozenset[str]]:
        """Flows that share a name are counted by the strata that all of them have."""
        model = self.model
        kept = dict.fromkeys(model.saved.flows, frozenset(model.strata) - set(model.saved.summed))
        counted: Iterator[Flow] = (flow for flow in model.moves if flow.name in kept)
        for flow in counted:
            kept[flow.name] &= free_strata(model, flow.source, flow.target)
        return kept

    def _check_size(self) -> None:
        model, space = self.model, self.space
        factors = {
            name: [*(len(model.strata[stratum]) for stratum in strata), model.stages[name]]
            for name, strata in model.divisions.items()
        }
        if (count := sum(map(math.prod, factors.values()))) > MAX_STATES:
            largest = max(factors, key=lambda name: math.prod(factors[name]))
            parts = zip(factors[largest], (*model.divisions[largest], "stages"), strict=True)
            sizes = " × ".join(f"{size:,} ({name})" for size, name in parts if size > 1) or "1"
            raise InputError(
                f"model: has {count:,} states, and the limit is {MAX_STATES:,}. {largest} alone has {sizes}. "
                "Use fewer levels, stages or compartments."
            )
        if (count := sum(map(space.size, self.counter_strata.values()))) > MAX_COUNTERS:
            raise InputError(
                f"output.flows: would count {count:,} totals, and the limit is {MAX_COUNTERS:,}. "
                "Save fewer flows, or add strata up with output.sum."
            )

    def names(self) -> Iterator[str]:
        for name, strata in self.model.divisions.items():
            count = self.model.stages[name]
            stages = [(("stage", stage + 1),) for stage in range(count)] if count > 1 else [()]
            for levels in self.space.combinations(strata):
                yield from (spelled(name, levels + stage) for stage in stages)
        for name, counted in self.counter_strata.items():
            yield from (spelled(name, levels) for levels in self.space.combinations(counted))

    def first_stages(self) -> np.ndarray:
        return np.concatenate([rows[..., 0].repeat(rows.shape[-1]) for rows in self.people.values()])

    def compartment(self, name: str) -> Value:
        """Return all its stages together."""
        rows, strata = self.people[name], frozenset(self.model.divisions[name])
        if rows.shape[-1] == 1:
            return Value(Rows(rows[..., 0]), strata, name)
        groups = np.arange(rows.size).reshape(rows.shape) // rows.shape[-1]
        with self.space.at("model.compartments"):
            return Value(self.space.add_up(Rows(rows), groups, strata).formula, strata, name)

    def initial(self, name: str, scope: Scope) -> np.ndarray:
        """Return a row for each state of the compartment."""
        values, people = self.model.initial.get(name, (0.0,)), self.people[name]
        if len(values) not in (1, people.shape[-1]):
            raise InputError(
                f"initial.{name}: gives {len(values)} stages, but {name} has {people.shape[-1]}. "
                "Give a value for each, or one for the first."
            )
        needed = frozenset(self.model.divisions[name])
        rows = np.full(people.shape, self.space.rows_of_numbers(np.array(0.0)))
        for stage, expression in enumerate(values):
            value = self._initial_value(name, expression, needed, scope)
            with self.space.at(f"initial.{name}"):
                rows[..., stage] = self.space.rows_of(value.formula)
        return rows

    def _initial_value(self, name: str, expression: Any, needed: frozenset[str], scope: Scope) -> Value:
        """Each entry of a table must have those of the strata that the table has not yet named."""
        space, place = self.space, f"initial.{name}"
        function = expression.function if isinstance(expression, Call) else None
        if function == "at_each_level":
            entry, level = expression.arguments
            value = space.at_each_level(
                self._initial_value(name, entry, needed - {level.stratum}, scope), level
            )
        elif function == "by_level":
            level, *entries = expression.arguments
            parts = [self._initial_value(name, entry, needed - {level.stratum}, scope) for entry in entries]
            with space.at(place):
                value = space.by_level(level, *parts)
        else:
            value = scope.value(expression, place, after=0)
        for stratum in space.ordered(value.strata - set(self.model.divisions[name])):
            raise InputError(
                f"{place}: the value is by {stratum}, and {name} is not. Add it up with sum(..., {stratum})."
            )
        for stratum in space.ordered(() if is_zero(value) else needed - value.strata):
            raise InputError(
                f"{place}: {name} is by {stratum} and the value is not, so it could mean each level or their "
                f"sum. Write {{ {stratum} = ... }} for each level, {{ {stratum} = "
                f'{{ "{space.levels[stratum][0]}" = ... }} }} for one, or share it out as x * w / sum(w).'
            )
        return value
