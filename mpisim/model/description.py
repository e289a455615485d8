"""A compartment model as it was written: names, and trees of expressions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from mpisim.errors import InputError
from mpisim.model.expressions import Call, Expression, names_in
from mpisim.model.functions import COMPARISONS, LOGIC


def is_truth(expression: Expression) -> bool:
    """Tell a condition from a time."""
    return isinstance(expression, Call) and expression.function in (*COMPARISONS, *LOGIC)


@dataclass(frozen=True)
class Definition:
    """A name for an expression. `kind` is definition, parameter by level, matrix or series."""

    kind: str
    place: str
    value: Any
    text: str = ""


@dataclass(frozen=True)
class End:
    """One end of a flow: a compartment, with the levels that it is held at."""

    compartment: str
    levels: Mapping[str, str] = field(default_factory=dict)
    # "next" or "other", for each stratum along which people move.
    moves: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Flow:
    """`each` has been written out, so several flows may share a name. `text` is the whole as typed."""

    name: str
    place: str
    source: End | None
    target: End | None
    rate: Expression
    stages: int | None = None
    text: str = ""


@dataclass(frozen=True)
class Intervention:
    """`start` and `stop` are times or conditions. Each change sees the values from before this one."""

    place: str
    name: str | None
    changes: Mapping[str, Any]
    start: Expression
    stop: Expression | None = None
    lasts: Expression | None = None
    every: Expression | None = None
    once: bool = False

    @property
    def timing(self) -> dict[str, Expression]:
        given = {"from": self.start, "to": self.stop, "lasts": self.lasts, "every": self.every}
        return {key: value for key, value in given.items() if value is not None}


@dataclass(frozen=True)
class Pulse:
    place: str
    moves: tuple[Flow, ...]
    at: Expression
    every: Expression | None = None
    until: Expression | None = None

    @property
    def timing(self) -> dict[str, Expression]:
        given = {"at": self.at, "every": self.every, "to": self.until}
        return {key: value for key, value in given.items() if value is not None}


@dataclass(frozen=True)
class Saved:
    compartments: tuple[str, ...] = ()
    definitions: tuple[str, ...] = ()
    flows: tuple[str, ...] = ()
    # The strata that are added up first.
    summed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Description:
    """Any name that it uses and does not define is a parameter."""

    # The levels of each stratum. Every array has its axes in this order.
    strata: Mapping[str, tuple[str, ...]]
    # The strata of each compartment.
    divisions: Mapping[str, tuple[str, ...]]
    definitions: Mapping[str, Definition]
    flows: tuple[Flow, ...]
    interventions: tuple[Intervention, ...]
    pulses: tuple[Pulse, ...]
    # For each compartment, one value for its first stage, or one for each stage.
    initial: Mapping[str, tuple[Any, ...]]
    saved: Saved
    # What a fit compares with its data, by place.
    observed: Mapping[str, Expression] = field(default_factory=dict)

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.divisions)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that have a trajectory."""
        return self.saved.compartments + self.saved.flows + self.saved.definitions

    @property
    def moves(self) -> tuple[Flow, ...]:
        """The flows, and the moves of the pulses."""
        return self.flows + tuple(move for pulse in self.pulses for move in pulse.moves)

    @cached_property
    def stages(self) -> dict[str, int]:
        staged = {flow.source.compartment: flow.stages for flow in self.flows if flow.source and flow.stages}
        return dict.fromkeys(self.divisions, 1) | staged

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self.parameters_among(names_in(*(value for _, value in self.expressions())))

    def parameters_among(self, names: tuple[str, ...]) -> tuple[str, ...]:
        # The counts that an observation reads, such as new(onset), are no identifiers.
        own = (self.divisions, self.definitions, ("t",))
        return tuple(name for name in names if name.isidentifier() and not any(name in kind for kind in own))

    def expressions(self) -> Iterator[tuple[str, Any]]:
        """Yield each expression with its place."""
        yield from ((item.place, item.value) for item in self.definitions.values())
        yield from ((flow.place, flow.rate) for flow in self.moves)
        for item in self.interventions:
            yield from ((f"{item.place}.set.{name}", value) for name, value in item.changes.items())
        yield from ((f"initial.{name}", value) for name, values in self.initial.items() for value in values)
        yield from self.timings()
        yield from self.observed.items()

    def timings(self) -> Iterator[tuple[str, Expression]]:
        events: tuple[Intervention | Pulse, ...] = self.interventions + self.pulses
        for event in events:
            yield from ((f"{event.place}.{key}", value) for key, value in event.timing.items())

    @cached_property
    def uses(self) -> dict[str, tuple[str, ...]]:
        """The names in each definition, which comes after the definitions that it uses."""
        uses = {name: names_in(item.value) for name, item in self.definitions.items()}
        try:
            return {name: uses[name] for name in TopologicalSorter(uses).static_order() if name in uses}
        except CycleError as error:
            cycle = error.args[1]
            place = self.definitions[cycle[0]].place
            raise InputError(f"{place}: circular: {' -> '.join(cycle)}. Break the loop.") from None

    def names_behind(self, *expressions: Any) -> tuple[str, ...]:
        """Return the names in the expressions, then those in their definitions, and so on."""
        names = list(names_in(*expressions))
        seen = set(names)
        for name in names:
            names += (fresh := [used for used in self.uses.get(name, ()) if used not in seen])
            seen.update(fresh)
        return tuple(names)

    def kind_of(self, name: str) -> str:
        if name in self.definitions:
            return self.definitions[name].kind
        return "time" if name == "t" else "compartment" if name in self.divisions else "parameter"

    def moving_name(self, expression: Any) -> str | None:
        """Return a name through which the expression changes in a run, interventions aside."""
        moving = ("time", "compartment", "series")
        return next((name for name in self.names_behind(expression) if self.kind_of(name) in moving), None)

    def is_condition(self, expression: Expression) -> bool:
        while isinstance(expression, str) and expression in self.uses:
            expression = self.definitions[expression].value
        return is_truth(expression)
