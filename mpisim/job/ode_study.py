"""A study of a compartment model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.base_study import Study
from mpisim.job.bounds import Bounds
from mpisim.job.cases import Cases, describe, first_where
from mpisim.job.model import Model, build_model, check_given
from mpisim.job.ode_schema import OdeJob
from mpisim.job.solver import SWEEPABLE, Solver, build_solver, checked_solver_table, saved_times
from mpisim.job.source import Source
from mpisim.job.variation import build_cases
from mpisim.model.builtin import units_of
from mpisim.model.expressions import Expression, names_in
from mpisim.model.functions import evaluate
from mpisim.model.parser import parse


@dataclass(frozen=True)
class OdeStudy(Study):
    job: OdeJob
    model: Model

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.model.compartments

    @property
    def variables(self) -> tuple[str, ...]:
        return self.model.variables

    @property
    def units(self) -> dict[str, str]:
        return {"dt": "days"} | units_of(self.job.model.name)

    def solver(self, swept: Mapping[str, Any]) -> Solver:
        return build_solver(self.job.solver, self.times[-1], swept)

    @property
    def settings(self) -> dict[str, list[Any]]:
        swept, usual = self.cases.swept, self.solver({})
        return {name: swept[name].tolist() if name in swept else [getattr(usual, name)] for name in SWEEPABLE}


def build_ode_study(job: OdeJob, source: Source) -> OdeStudy:
    model = build_model(job)
    cases = build_ode_cases(job, source, model)
    if not job.initial:
        raise InputError(f"initial: missing. Add [initial] with, say, {model.compartments[0]} = 1000.")
    if job.time is None:
        raise InputError("time.end: missing. Add [time] with, say, end = 200.")
    check_values(job, model, cases)
    solver = checked_solver_table(job.solver, job.time.end, cases.swept)
    times = saved_times(job.time, solver, cases.swept)
    return OdeStudy(source, job.model_copy(update={"solver": solver}), cases, times, model)


def build_ode_cases(job: OdeJob, source: Source, model: Model, free: Collection[str] = ()) -> Cases:
    """Return the cases, in which each parameter that is not `free` has a value."""
    given = {*job.parameters, *job.sweep, *((job.sample and job.sample.ranges) or ()), *free}
    # A name that is misspelt in an expression is best reported there, and a built-in model has none.
    if job.model.name is None and not (job.sample and (job.sample.file or job.sample.posterior)):
        check_given(job, model, sorted(given))
    cases = build_cases(job, source, parameter_bounds(job, model), SWEEPABLE)
    check_given(job, model, sorted({*given, *cases.sampled}))
    return cases


def parameter_bounds(job: OdeJob, model: Model) -> dict[str, Bounds]:
    """Return every parameter that the job has a use for. The rates of a built-in model are not negative."""
    expressions = job.fit.expressions if job.fit else {}
    observed = [parse(text, place, ("new", "total")) for place, text in expressions.items()]
    taken = {"t", *model.compartments, *dict(model.definitions), *(flow.name for flow in model.flows)}
    names = (*model.parameters, *(name for name in names_in(*observed) if name not in taken))
    rates = names_in(*(flow.rate for flow in model.flows)) if job.model.name else ()
    return {name: Bounds(0) if name in rates else Bounds() for name in names}


def check_values(job: OdeJob, model: Model, cases: Cases) -> None:
    """Refuse initial values and interventions that come out wrong in some case."""

    def require(place: str, expression: Expression, is_right: Callable[..., Any], cure: str) -> None:
        values = cases.probe(names_in(expression))
        result = evaluate(expression, values)
        if wrong := first_where(~is_right(result), {"": result, **values}):
            value = wrong.pop("")
            raise InputError(f"{place}: is {value:.15g}{' at ' if wrong else ''}{describe(wrong)}. {cure}")

    def is_amount(values: np.ndarray) -> np.ndarray:
        return ~Bounds(0).excludes(values)

    for name, value in zip(model.compartments, model.initial, strict=True):
        require(f"initial.{name}", value, is_amount, "Make it a finite number of 0 or more.")
    for n, intervention in enumerate(model.interventions):
        place = f"interventions[{n}]"
        require(f"{place}.from", intervention.start, np.isfinite, "Make it a finite time.")
        require(f"{place}.to", intervention.stop, lambda time: ~np.isnan(time), "Make it a time.")
        values = cases.probe(names_in(intervention.start, intervention.stop))
        start, stop = evaluate(intervention.start, values), evaluate(intervention.stop, values)
        if (start > stop).all():
            raise InputError(
                f"{place}: from ({start.min():.15g}) is after to ({stop.max():.15g}). Swap them."
            )
        for name, value in intervention.changes:
            if job.model.name and {"t", *model.compartments}.isdisjoint(names_in(value)):
                require(f"{place}.set.{name}", value, is_amount, "Make it a rate of 0 or more.")
