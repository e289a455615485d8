"""The outline of a compartment model."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mpisim.errors import show
from mpisim.job.cases import Cases
from mpisim.job.ode_schema import OdeJob
from mpisim.job.outline import (
    Arrow,
    Outline,
    Row,
    case_rows,
    keys_text,
    listed,
    parameter_rows,
    timing_text,
)
from mpisim.job.windows import intervention_label
from mpisim.model.derivative_text import derivative_terms
from mpisim.model.description import Definition, End, Flow
from mpisim.model.model import Model
from mpisim.model.text import spell
from mpisim.wording import counted, describe_values, rounded

_ROWS_MEAN = {
    "participant": "a row for each participant, and a column for each contact",
    "contact": "a row for each contact, and a column for each participant",
    "from": "from the row's level to the column's",
    "to": "from the column's level to the row's",
}


def ode_outline(job: OdeJob, model: Model, cases: Cases) -> Outline:
    pulses = [move for pulse in model.pulses for move in pulse.moves]
    return Outline(
        _title(job, model),
        {name: _division(model, name) for name in model.compartments},
        [*(_arrow(flow, False) for flow in model.flows), *(_arrow(move, True) for move in pulses)],
        {
            "Strata": [
                (name, counted(len(levels), "level"), listed(levels, 20))
                for name, levels in model.strata.items()
            ],
            "States, and their totals at the start": list(_state_rows(job, model, cases)),
            "Flows": [_flow_row(flow) for flow in model.flows],
            "Equations": list(_equation_rows(model)),
            "Definitions": [(name, f"= {spell(item.value)}") for name, item in _of_kind(model, "definition")],
            "Parameters": list(_parameter_rows(job, model, cases)),
            "Matrices": [(name, _matrix_text(job, name)) for name, _ in _of_kind(model, "matrix")],
            "Series": [(name, _series_text(item)) for name, item in _of_kind(model, "series")],
            "Pulses": list(_pulse_rows(model)),
            "Interventions": list(_intervention_rows(model)),
            "Compared with the data": list(job.fit.models.items()) if job.fit else [],
            "Run": list(_run_rows(job, cases)),
        },
    )


def _title(job: OdeJob, model: Model) -> str:
    sizes = [counted(len(model.compartments), "compartment")]
    if (states := model.equations.people) > len(model.compartments):
        sizes[0] += f" ({states:,} states)"
    sizes.append(counted(len({flow.name for flow in model.flows}), "flow"))
    return f"{f'The {job.model.name} model:' if job.model.name else 'A model of'} {' and '.join(sizes)}"


def _of_kind(model: Model, kind: str) -> list[tuple[str, Definition]]:
    return [(name, item) for name, item in model.definitions.items() if item.kind == kind]


def _division(model: Model, name: str) -> str:
    strata, stages = model.divisions[name], model.stages[name]
    return ", ".join([f"by {' and '.join(strata)}"] * bool(strata) + [f"{stages} stages"] * (stages > 1))


def _state_rows(job: OdeJob, model: Model, cases: Cases) -> Iterator[Row]:
    free = list(job.fit.free) if job.fit else []
    values = dict.fromkeys(free, math.nan) | cases.one(0)
    for name, total in model.initial_totals(values).items():
        texts, behind = list(map(spell, model.initial[name])), model.names_behind(*model.initial[name])
        given = "" if texts == [show(total)] or name not in job.initial else f"= {', '.join(texts)}"
        if unknown := [one for one in free if one in behind]:
            yield name, _division(model, name), f"follows from {', '.join(unknown)}", given
        elif not job.initial:
            yield name, _division(model, name), "the first row of the data", ""
        else:
            varied = describe_values({one: values[one] for one in behind if cases.varies(one)})
            yield name, _division(model, name), rounded(total, 10), given + f", at {varied}" * bool(varied)


def _end_text(end: End | None) -> str:
    if end is None:
        return ""
    inside = [f"{name}={level!r}" for name, level in end.levels.items()]
    inside += [f"{move} {name}" for name, move in end.moves.items()]
    return end.compartment + f"[{', '.join(inside)}]" * bool(inside)


def _flow_row(flow: Flow) -> Row:
    stages = f", in {flow.stages} stages" if flow.stages else ""
    return (
        flow.name,
        f"{_end_text(flow.source)} -> {_end_text(flow.target)}".strip(),
        spell(flow.rate) + stages,
    )


def _arrow(flow: Flow, is_pulse: bool) -> Arrow:
    source, target = (end.compartment if end else None for end in (flow.source, flow.target))
    _, ends, rate = _flow_row(flow)
    return Arrow(flow.name, source, target, f"{ends}: {rate}" if "[" in ends else rate, is_pulse)


def _equation_rows(model: Model) -> Iterator[Row]:
    for name, terms in derivative_terms(model).items():
        strata = f"[{', '.join(model.divisions[name])}]" if model.divisions[name] else ""
        lines = [" ".join(terms) or "0"] if sum(map(len, terms)) < 70 else terms
        yield f"d{name}{strata}/dt", f"= {lines[0].removeprefix('+ ')}"
        yield from (("", f"  {line}") for line in lines[1:])


def _parameter_rows(job: OdeJob, model: Model, cases: Cases) -> Iterator[Row]:
    free: Mapping[str, Any] = job.fit.as_dict().get("free", {}) if job.fit else {}
    priors: Mapping[str, Any] = job.fit.as_dict().get("priors", {}) if job.fit else {}
    yield from (row for row in parameter_rows(cases) if row[0] not in free)
    yield from ((name, spell(item.value)) for name, item in _of_kind(model, "parameter by level"))
    for name, bounds in free.items():
        prior = f"; prior: {keys_text(priors[name])}" if name in priors else ""
        scale = ", on a log scale" * (bounds.get("scale") == "log")
        yield name, f"free from {show(bounds['from'])} to {show(bounds['to'])}{scale}{prior}"


def _matrix_text(job: OdeJob, name: str) -> str:
    given = (job.matrices or {})[name]
    if isinstance(given, str):
        return f"= {given}"
    origin = f"in {given.file}" if given.file else "as typed"
    return f"over {given.over}, {origin}: {_ROWS_MEAN[str(given.rows)]}"


def _series_text(series: Definition) -> str:
    knots = series.value.arguments[0]
    span = f"{counted(len(knots.times), 'time')} from {knots.times[0]:.15g} to {knots.times[-1]:.15g}"
    outside = "held outside them" if knots.covers[0] == -math.inf else ""
    outside = f"repeated every {knots.repeat:.15g}" if knots.repeat else outside
    parts = (f"{span} in {series.text}" if series.text else span, f"{knots.between} between them", outside)
    return ", ".join(filter(None, parts))


def _pulse_rows(model: Model) -> Iterator[Row]:
    for pulse in model.pulses:
        timing = timing_text({key: spell(value) for key, value in pulse.timing.items()})
        yield from ((*_flow_row(move), timing) for move in pulse.moves)


def _intervention_rows(model: Model) -> Iterator[Row]:
    for number, item in enumerate(model.interventions):
        yield (
            intervention_label(item.name, number),
            timing_text({key: spell(value) for key, value in item.timing.items()}, item.once),
            "; ".join(f"{name} becomes {spell(value)}" for name, value in item.changes.items()),
        )


def _run_rows(job: OdeJob, cases: Cases) -> Iterator[Row]:
    yield "time", f"0 to {show(job.end) if job.end else 'the last row of the data'}"
    if job.start_text:
        yield "start", f"{job.start_text}, from which all times here count in days"
    if "method" not in cases.swept:
        yield "method", job.solver.method
    yield from case_rows(cases)
