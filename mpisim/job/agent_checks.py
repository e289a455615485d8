"""Checks of an agent job's values against each other, for many cases at once or for one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.agent_formulas import switch_name
from mpisim.job.agent_model import AgentModel, Limit
from mpisim.job.agent_rules import PUB_CENTRE
from mpisim.job.agent_schema import PerAgentTable
from mpisim.job.cases import first_where
from mpisim.job.source import Columns
from mpisim.wording import describe_values

# Arrays that broadcast.
Values = Mapping[str, Any]
PerAgent = dict[str, PerAgentTable | Columns]
_MOST_PROBED = 2**22
_TOO_LONG = "a visit must be shorter than the steps between arrivals"


def check_limit(model: AgentModel, limit: Limit, values: Values, per_agent: PerAgent) -> None:
    """Try it under each intervention alone, and under none, if it needs nothing that only a run can tell."""
    inputs = model.formulas.inputs_of(limit.value)
    switches = [name for name in map(switch_name, range(len(model.interventions))) if name in inputs]
    known = _with_choices({name: values[name] for name in inputs if name in values}, inputs, per_agent)
    if known.keys() != {*inputs} - {*switches}:
        return
    for on in (None, *switches):
        result = model.formulas.evaluate(limit.value, known | {name: name == on for name in switches})
        if found := first_where(limit.bounds.excludes(np.asarray(result, float)), {"": result} | known):
            when = f" under interventions[{on.removeprefix('#on')}]" if on else ""
            problem = f"is {found.pop(''):.15g}{when}{f' where {describe_values(found)}' if found else ''}"
            raise InputError(f"{limit.place}: {problem}. It must be {limit.bounds}.")


def _with_choices(values: dict[str, Any], inputs: list[str], per_agent: PerAgent) -> dict[str, Any]:
    """Add an axis for each per-agent value that is one of a few, and leave the other ones out."""
    values = {name: value for name, value in values.items() if name not in per_agent}
    for name in inputs:
        source = per_agent.get(name)
        if isinstance(source, PerAgentTable) and source.values:
            choices = np.compress(np.greater(source.weights or [1] * len(source.values), 0), source.values)
            shape = np.broadcast_shapes(*map(np.shape, values.values()))
            if np.prod(shape) * len(choices) <= _MOST_PROBED:
                values[name] = choices.reshape(-1, *[1] * len(shape))
    return values


def first_counts(model: AgentModel, values: Values) -> list[Any]:
    """Return the agents that start in each state."""
    given = {state: model.formulas.evaluate(value, values) for state, value in model.initial}
    rest = values["agents"] - sum(count for state, count in given.items() if state)
    names = dict.fromkeys([*model.formulas.inputs_of(*dict(model.initial).values()), "agents"])
    if list(names) == ["infected", "agents"]:
        _refuse(rest < 0, values, tuple(names), "more infected than agents", "Lower it.")
    if found := first_where(rest < 0, {name: values[name] for name in names}):
        raise InputError(f"initial: places more agents than there are: {describe_values(found)}. Lower it.")
    if found := first_where(given.get(0, rest) != rest, {name: values[name] for name in names}):
        raise InputError(
            f"initial.{model.states[0]}: the counts do not add up to the agents: {describe_values(found)}. "
            "Leave it out, since the first state takes the rest."
        )
    return [rest, *(given.get(state, 0) for state in range(1, len(model.states)))]


def check_visits(values: Values, own: PerAgentTable | Columns | None) -> None:
    every, stay = values["pub_every"], values["pub_stay"]
    if not isinstance(own, PerAgentTable):
        _refuse(
            (every > 0) & (stay >= every), values, ("pub_stay", "pub_every"), _TOO_LONG, "Lower pub_stay."
        )
    if isinstance(own, dict):
        for row in np.flatnonzero((own["value"] > 0) & (own["value"] <= np.max(stay)))[:1]:
            raise InputError(
                f"per_agent.pub_every.file: agent {own['agent'][row]} has {own['value'][row]:.0f}, "
                f"but {_TOO_LONG}. Give more than pub_stay = {np.max(stay):.0f}, or 0 for no visits."
            )


def check_pub_is_inside(values: Values) -> None:
    for centre in PUB_CENTRE:
        if centre in values:
            reach = np.abs(values[centre] - values["box"] / 2) + values["pub_size"] / 2
            outside = reach > values["box"] / 2 * (1 + 1e-12)
            names = (centre, "pub_size", "box")
            _refuse(outside, values, names, "the pub is outside the box", "Move it or shrink it.")


def _refuse(wrong: Any, values: Values, names: tuple[str, ...], problem: str, cure: str) -> None:
    if found := first_where(wrong, {name: values[name] for name in names}):
        raise InputError(f"parameters.{names[0]}: {problem}: {describe_values(found)}. {cure}")


def check_order(model: AgentModel, probe: Callable[..., Values]) -> None:
    """Refuse a window that ends before it starts in every case. `probe(*names)` gives their combinations."""
    formulas = model.formulas
    for number, one in enumerate(model.interventions):
        if one.stop and not (one.start.is_condition or one.stop.is_condition):
            values = probe(*formulas.inputs_of(one.start.value, one.stop.value))
            start, stop = (formulas.evaluate(edge.value, values) for edge in (one.start, one.stop))
            if np.all(start > stop):
                raise InputError(
                    f"interventions[{number}]: from ({np.min(start):.15g}) is after to "
                    f"({np.max(stop):.15g}). Swap them."
                )
