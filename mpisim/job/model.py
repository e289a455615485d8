"""A compartment model: its flows, interventions and initial values, as expression trees."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from mpisim.errors import InputError, suggest
from mpisim.job.flat_equations import flat_equations
from mpisim.job.ode_schema import InterventionTable, ModelTable, OdeJob
from mpisim.model.builtin import BUILTIN_MODELS
from mpisim.model.equations import Equations
from mpisim.model.expressions import Expression, names_in
from mpisim.model.names import Namespace
from mpisim.model.parser import parse

MAX_COMPARTMENTS = 64
MAX_FLOWS = 256
MAX_SAVED_FLOWS = 64
MAX_DEFINITIONS = 256
MAX_INTERVENTIONS = 64

_FLOW = re.compile(r"([^:>]*)->([^:>]*):(.*)", re.DOTALL)


@dataclass(frozen=True)
class Flow:
    name: str
    source: str | None
    target: str | None
    rate: Expression


@dataclass(frozen=True)
class Intervention:
    """Holds on [start, stop). Each change sees the values from before this intervention."""

    start: Expression
    stop: Expression
    changes: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True)
class Model:
    compartments: tuple[str, ...]
    # Each definition comes after those that it uses.
    definitions: tuple[tuple[str, Expression], ...]
    flows: tuple[Flow, ...]
    interventions: tuple[Intervention, ...]
    initial: tuple[Expression, ...]
    # The flows whose running total is integrated beside the compartments.
    totals: tuple[str, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return self.compartments + self.totals

    @cached_property
    def equations(self) -> Equations:
        return flat_equations(self)

    @cached_property
    def rate_names(self) -> tuple[str, ...]:
        """The names that the rates depend on, other than compartments and definitions: `t` too."""
        changes = [value for intervention in self.interventions for _, value in intervention.changes]
        names = names_in(*dict(self.definitions).values(), *(flow.rate for flow in self.flows), *changes)
        return tuple(name for name in names if name not in (*self.compartments, *dict(self.definitions)))

    @property
    def rate_parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self.rate_names if name != "t")

    @property
    def parameters(self) -> tuple[str, ...]:
        edges = [edge for item in self.interventions for edge in (item.start, item.stop)]
        return names_in(*self.rate_parameters, *self.initial, *edges)


def build_model(job: OdeJob) -> Model:
    """Return the job's model. Any name that it does not define is a parameter: see `check_given`."""
    table = _model_table(job.model)
    compartments = tuple(table.compartments or ())
    _check_size("model.compartments", compartments, MAX_COMPARTMENTS)
    _check_size("model.flows", table.flows or (), MAX_FLOWS)
    _check_size("model.define", table.define or (), MAX_DEFINITIONS)
    _check_size("output.flows", job.output.flows, MAX_SAVED_FLOWS)
    _check_size("interventions", job.interventions, MAX_INTERVENTIONS)
    for name in job.initial:
        if name not in compartments:
            raise InputError(f"initial.{name}: unknown compartment '{name}'. {suggest(name, compartments)}")
    model = Model(
        compartments,
        _definitions(table),
        tuple(_flow(name, text, compartments) for name, text in (table.flows or {}).items()),
        tuple(_intervention(item, f"interventions[{n}]") for n, item in enumerate(job.interventions)),
        tuple(parse(job.initial.get(name, 0.0), f"initial.{name}") for name in compartments),
        tuple(dict.fromkeys(job.output.flows)),
    )
    _check_names(model)
    return model


def check_given(job: OdeJob, model: Model, given: Collection[str]) -> None:
    """Refuse a model with a parameter that is not among those `given` a value."""
    known = (*given, *model.compartments, *dict(model.definitions), "t")
    for place, expression, _ in _expressions(model):
        for name in names_in(expression):
            if name in known:
                continue
            if job.model.name and place.startswith("model."):
                raise InputError(f"parameters.{name}: missing. The {job.model.name} model needs a value.")
            hint = suggest(name, known)
            cure = hint if hint.startswith("Did") else "Give it a value under [parameters]."
            raise InputError(f"{place}: unknown name '{name}'. {cure}")


def _model_table(table: ModelTable) -> ModelTable:
    if table.name is None:
        if not table.compartments or not table.flows:
            raise InputError("model: incomplete. Give a name, such as 'sir', or compartments and flows.")
        return table
    for key in table.as_dict().keys() - {"name"}:
        raise InputError(f"model.{key}: does not go with name = '{table.name}'. Remove one of them.")
    return ModelTable(**BUILTIN_MODELS[table.name])


def _check_size(place: str, items: Collection[object], limit: int) -> None:
    if len(items) > limit:
        raise InputError(f"{place}: there are {len(items)} and the limit is {limit}. Merge some of them.")


def _definitions(table: ModelTable) -> tuple[tuple[str, Expression], ...]:
    parsed = {name: parse(text, f"model.define.{name}") for name, text in (table.define or {}).items()}
    uses = {name: [used for used in names_in(value) if used in parsed] for name, value in parsed.items()}
    try:
        return tuple((name, parsed[name]) for name in TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"model.define.{cycle[0]}: circular: {' -> '.join(cycle)}. Break the loop."
        ) from None


def _flow(name: str, text: str, compartments: tuple[str, ...]) -> Flow:
    place = f"model.flows.{name}"
    parts = _FLOW.fullmatch(text)
    if not parts or parts[1].strip() == parts[2].strip():
        raise InputError(
            f"{place}: {text[:80]!r} is no flow. Write 'S -> I: rate', '-> S: rate' or 'S ->: rate'."
        )
    source, target = parts[1].strip() or None, parts[2].strip() or None
    for end in (source, target):
        if end is not None and end not in compartments:
            raise InputError(f"{place}: unknown compartment {end!r}. {suggest(end, compartments)}")
    return Flow(name, source, target, parse(parts[3].strip(), place))


def _intervention(table: InterventionTable, place: str) -> Intervention:
    if not table.set:
        raise InputError(f'{place}.set: empty. Name what changes, as in set = {{ beta = "0.3 * beta" }}.')
    return Intervention(
        parse(table.start, f"{place}.from"),
        math.inf if table.to is None else parse(table.to, f"{place}.to"),
        tuple((name, parse(value, f"{place}.set.{name}")) for name, value in table.set.items()),
    )


def _expressions(model: Model) -> Iterator[tuple[str, Expression, tuple[str, ...]]]:
    """Yield each expression with its place, and the kinds of name that it may hold beside parameters."""
    for name, value in model.definitions:
        yield f"model.define.{name}", value, ("time", "compartment", "definition")
    for flow in model.flows:
        yield f"model.flows.{flow.name}", flow.rate, ("time", "compartment", "definition")
    for name, value in zip(model.compartments, model.initial, strict=True):
        yield f"initial.{name}", value, ()
    for n, intervention in enumerate(model.interventions):
        yield f"interventions[{n}].from", intervention.start, ()
        yield f"interventions[{n}].to", intervention.stop, ()
        for name, value in intervention.changes:
            yield f"interventions[{n}].set.{name}", value, ("time", "compartment")


def _check_names(model: Model) -> None:
    names = Namespace()
    for name in model.compartments:
        names.add(name, "compartment", "model.compartments")
    for name, _ in model.definitions:
        names.add(name, "definition", f"model.define.{name}")
    flows = [flow.name for flow in model.flows]
    for name in model.totals:
        if name not in flows:
            raise InputError(f"output.flows: unknown flow {name!r}. {suggest(name, flows)}")
        # Only a saved flow needs a name of its own: `birth = "-> S: birth * N"` is clear enough.
        names.add(name, "saved flow", f"model.flows.{name}")
    for place, expression, allowed in _expressions(model):
        for name in names_in(expression):
            kind = "time" if name == "t" else names.kinds.get(name)
            if kind is None:
                names.add(name, "parameter", place)
            elif kind not in (*allowed, "parameter"):
                raise InputError(f"{place}: '{name}' is a {kind}, which cannot stand here. Use a parameter.")
    _check_changed_names(model)


def _check_changed_names(model: Model) -> None:
    for n, intervention in enumerate(model.interventions):
        for name, _ in intervention.changes:
            if name not in model.rate_parameters:
                raise InputError(
                    f"interventions[{n}].set.{name}: '{name}' is no parameter of a rate. "
                    + suggest(name, model.rate_parameters)
                )
