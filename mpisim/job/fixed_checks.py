"""Refusing initial values, times and rates that come out wrong in some case, before any runs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.cases import PROBED_CASES, Cases
from mpisim.job.ode_schema import OdeJob
from mpisim.model.equations import NONE, Radius
from mpisim.model.model import Model
from mpisim.wording import describe_values

# The operations that the checks of one set of parameters may take.
_WORK = 2**24


@dataclass(frozen=True)
class _Check:
    place: str
    # Those behind `rows`.
    expressions: tuple[Any, ...]
    rows: np.ndarray
    is_right: Callable[[np.ndarray], np.ndarray]
    cure: str
    # One for each row, where the place does not say enough.
    labels: tuple[str, ...] = ()


def check_values(job: OdeJob, model: Model, cases: Cases, is_random: bool = False) -> None:
    """What depends on a parameter that has no value here is left alone."""
    known, groups = {*cases.fixed, *cases.swept, *cases.sampled}, defaultdict(list)
    for check in (*_initial_checks(model, is_random), *_time_checks(model), *_rate_checks(job, model)):
        names = model.parameters_among(model.names_behind(*check.expressions))
        if known.issuperset(names):
            groups[frozenset(filter(cases.varies, names))].append((check, names))
    for group in groups.values():
        _check_together(model, cases, group)
    _check_order(model, cases, known)


def check_case(job: OdeJob, model: Model, values: Mapping[str, float], is_random: bool) -> None:
    check_values(job, model, Cases(values, {}, None, {}, None), is_random)


def _probed(
    model: Model, cases: Cases, names: Any, rows: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the parameters and the rows, with a last axis for the cases that were tried."""
    blocks = model.expansion.behind(rows)
    work = len(rows) + sum(len(b.matrix) ** 3 if isinstance(b, Radius) else len(b.reads) for b in blocks)
    grids = cases.probe(names, min(max(_WORK // work, 2), PROBED_CASES))
    shape = np.broadcast_shapes(*(grid.shape for grid in grids.values()))
    values = {
        name: np.broadcast_to(grid, shape).ravel() if grid.ndim else grid for name, grid in grids.items()
    }
    return values, model.fixed(rows, values)


def _check_together(model: Model, cases: Cases, group: list[tuple[_Check, tuple[str, ...]]]) -> None:
    rows = np.concatenate([check.rows for check, _ in group])
    values, found = _probed(model, cases, dict.fromkeys(name for _, names in group for name in names), rows)
    parts = np.split(found, np.cumsum([len(check.rows) for check, _ in group]))
    for (check, names), part in zip(group, parts, strict=False):
        for row, case in np.argwhere(~check.is_right(part))[:1]:
            at = describe_values({name: values[name].item(case % values[name].size) for name in names})
            subject = f"{check.labels[row]} " if check.labels else ""
            raise InputError(
                f"{check.place}: {subject}is {part[row, case]:.15g}{' at ' * bool(at)}{at}. {check.cure}"
            )


def _is_amount(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values >= 0)


def _initial_checks(model: Model, is_random: bool) -> Iterator[_Check]:
    equations = model.equations
    for name, values in model.initial.items():
        states = model.expansion.states.people[name].ravel()
        labels = equations.state_names[states[0] : states[-1] + 1] if len(states) > 1 else ()
        same = (f"initial.{name}", values, equations.initial[states])
        yield _Check(*same, _is_amount, "Make it a finite number of 0 or more.", labels)
        if is_random:
            cure = "A stochastic method moves whole people: give a whole number, or put round() around it."
            yield _Check(*same, lambda found: found == np.rint(found), cure, labels)
    series = [item for item in model.definitions.values() if item.kind == "series"]
    for item in series:
        rows = model.expansion.scope.series[item.place].values.ravel()
        yield _Check(item.place, (item.value,), np.unique(rows), np.isfinite, "Make each value finite.")


_RULES: dict[str, tuple[Any, str]] = {
    "from": (np.isfinite, "Make it a finite time."),
    "at": (np.isfinite, "Make it a finite time."),
    "to": (lambda time: ~np.isnan(time), "Make it a time."),
    "lasts": (lambda length: length >= 0, "Make it a length of 0 or more."),
    "every": (lambda length: np.isfinite(length) & (length > 0), "Make it a finite length above 0."),
}


def _time_checks(model: Model) -> Iterator[_Check]:
    expanded = model.expansion
    rows = [
        {"from": i.start, "to": i.stop, "lasts": i.lasts, "every": i.every} for i in expanded.interventions
    ]
    rows += [{"at": pulse.at, "every": pulse.every, "to": pulse.until} for pulse in expanded.pulses]
    events: tuple[Any, ...] = model.interventions + model.pulses
    for event, own in zip(events, rows, strict=True):
        for key, value in event.timing.items():
            if own[key] != NONE:
                yield _Check(f"{event.place}.{key}", (value,), np.array([own[key]]), *_RULES[key])


def _rate_checks(job: OdeJob, model: Model) -> Iterator[_Check]:
    """Only a built-in model says which of its parameters are rates."""
    for item in model.interventions if job.model.name else ():
        for name, value in item.changes.items():
            if not model.moving_name(value):
                place = f"{item.place}.set.{name}"
                rows = model.expansion.scope.rows(value, place, after=0)[0].ravel()
                yield _Check(place, (value,), rows, _is_amount, "Make it a rate of 0 or more.")


def _check_order(model: Model, cases: Cases, known: set[str]) -> None:
    expanded = model.expansion
    rows = [(item.start, item.stop) for item in expanded.interventions]
    rows += [(pulse.at, pulse.until) for pulse in expanded.pulses]
    events: tuple[Any, ...] = model.interventions + model.pulses
    for event, ends in zip(events, rows, strict=True):
        names = model.parameters_among(model.names_behind(*event.timing.values()))
        if NONE not in ends and known.issuperset(names):
            start, stop = _probed(model, cases, names, np.array(ends))[1]
            if (start > stop).all():
                first = next(iter(event.timing))
                raise InputError(
                    f"{event.place}: {first} ({start.min():.15g}) is after to ({stop.max():.15g}). Swap them."
                )
