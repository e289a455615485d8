"""Refusing a model whose names do not fit together. Strata are checked as it is expanded."""

from collections.abc import Collection
from typing import Any

from mpisim.errors import InputError, suggest
from mpisim.model.description import Description
from mpisim.model.expressions import names_in
from mpisim.model.names import Namespace


def check_model(model: Description, observed_names: Collection[str] = ()) -> None:
    _check_saved(model)
    _check_names(model)
    _check_constants(model)
    _check_changes(model, observed_names)
    _check_stages(model)
    _check_events(model)
    _check_tables_are_used(model, observed_names)


def _check_saved(model: Description) -> None:
    saved, values = model.saved, [name for name in model.definitions if model.kind_of(name) != "matrix"]
    for key, kind, names, choices in (
        ("compartments", "compartment", saved.compartments, model.compartments),
        ("definitions", "definition", saved.definitions, values),
        ("flows", "flow", saved.flows, [flow.name for flow in model.moves]),
        ("sum", "stratum", saved.summed, list(model.strata)),
    ):
        for name in sorted(set(names) - set(choices)):
            raise InputError(f"output.{key}: unknown {kind} {name!r}. {suggest(name, choices)}")
    if not saved.compartments + saved.definitions:
        raise InputError("output.compartments: empty. Name one, or a definition under output.definitions.")


def _check_names(model: Description) -> None:
    names = Namespace()
    for name in model.compartments:
        names.add(name, "compartment", "model.compartments")
    for name in model.strata:
        names.add(name, "stratum", f"model.strata.{name}")
    for name, item in model.definitions.items():
        names.add(name, item.kind, item.place)
    # Only a saved flow needs a name of its own: `birth = "-> S: birth * N"` is clear enough.
    places = {flow.name: flow.place for flow in model.moves}
    for name in model.saved.flows:
        names.add(name, "saved flow", places[name])
    for place, expression in model.expressions():
        for name in model.parameters_among(names_in(expression)):
            kind = names.kinds.get(name)
            if kind is None:
                names.add(name, "parameter", place)
            elif kind != "parameter":
                cure = "Use a parameter by level." if kind == "stratum" else "Use a parameter."
                raise InputError(f"{place}: '{name}' is a {kind}, which cannot stand here. {cure}")


def _check_constants(model: Description) -> None:
    for name, values in model.initial.items():
        for value in values:
            _check_constant(model, f"initial.{name}", value, "Use a parameter.")
    for item in model.definitions.values():
        if item.kind == "series":
            _check_constant(model, item.place, item.value, "Use a parameter.")
    for place, value in model.timings():
        if place.endswith((".lasts", ".every")):
            if model.is_condition(value):
                raise InputError(f"{place}: is a condition. Give a length of time.")
            _check_constant(model, place, value, "Use a parameter.")
        elif not model.is_condition(value):
            _check_constant(model, place, value, "Give a time, or a condition such as sum(I) > 500.")


def _check_constant(model: Description, place: str, expression: Any, cure: str) -> None:
    if name := model.moving_name(expression):
        raise InputError(f"{place}: '{name}' is a {model.kind_of(name)}, which cannot stand here. {cure}")


def _check_changes(model: Description, observed_names: Collection[str]) -> None:
    """What only initial values and times use cannot be set, since they are fixed before the run."""
    live = [item.value for item in model.definitions.values() if item.kind != "series"]
    live += [flow.rate for flow in model.moves]
    live += [value for item in model.interventions for value in item.changes.values()]
    live += [value for _, value in model.timings() if model.is_condition(value)]
    names = (*names_in(*live), *observed_names, *model.saved.definitions)
    changeable = [name for name in names if model.kind_of(name) not in ("time", "compartment")]
    series = {name: item for name, item in model.definitions.items() if item.kind == "series"}
    knot_names = {used: name for name, item in series.items() for used in model.names_behind(item.value)}
    for item in model.interventions:
        for name in item.changes:
            place = f"{item.place}.set.{name}"
            if name in knot_names:
                raise InputError(
                    f"{place}: the series '{knot_names[name]}' takes values from '{name}', and they are "
                    f"fixed before the run. Set {knot_names[name]} itself."
                )
            if name in model.divisions:
                raise InputError(f"{place}: '{name}' is a compartment. Move people with [[pulses]].")
            if name not in changeable:
                raise InputError(
                    f"{place}: '{name}' is no parameter or definition of a rate. {suggest(name, changeable)}"
                )


def _check_stages(model: Description) -> None:
    for flow in model.flows:
        if flow.stages and not flow.source:
            raise InputError(f"{flow.place}.stages: the flow has no source to stay in. Remove the key.")
        if flow.stages and flow.source and flow.stages != (other := model.stages[flow.source.compartment]):
            raise InputError(
                f"{flow.place}.stages: {flow.stages} here, but {other} in another flow from "
                f"{flow.source.compartment}. They share one chain, so give both the same number."
            )


def _check_events(model: Description) -> None:
    named: dict[str | None, str] = {}
    for item in model.interventions:
        if item.name is not None and not item.name.strip():
            raise InputError(f"{item.place}.name: empty. Give a name, or remove the key.")
        if item.name is not None and named.setdefault(item.name, item.place) != item.place:
            raise InputError(
                f"{item.place}.name: {item.name!r} is already {named[item.name]}. Choose another."
            )
    flows = {flow.name for flow in model.flows}
    for move in model.moves[len(model.flows) :]:
        if move.name in flows:
            raise InputError(f"{move.place}: '{move.name}' is already a flow. Choose another name.")


def _check_tables_are_used(model: Description, observed_names: Collection[str]) -> None:
    used = {
        *names_in(*(value for _, value in model.expressions())),
        *observed_names,
        *model.saved.definitions,
    }
    for name, item in model.definitions.items():
        if item.kind == "parameter by level" and name not in used:
            raise InputError(
                f"{item.place}: the model does not use '{name}'. {suggest(name, model.parameters)}"
            )
