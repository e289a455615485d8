"""From a compartment job to a checked study."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from mpisim.errors import InputError
from mpisim.job.bounds import Bounds
from mpisim.job.by_level import with_file_strata
from mpisim.job.cases import Cases
from mpisim.job.fixed_checks import check_values
from mpisim.job.methods import METHODS, MOST_IMPLICIT_STATES
from mpisim.job.model import build_model, check_given, fit_names
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ode_study import OdeStudy
from mpisim.job.series import check_series
from mpisim.job.solver import SWEEPABLE, checked_solver_table, is_random, saved_times
from mpisim.job.source import Source
from mpisim.job.variation import build_cases
from mpisim.model.expressions import names_in
from mpisim.model.model import Model
from mpisim.model.names import check_name

if TYPE_CHECKING:
    from mpisim.observation.likelihood import Likelihood


def build_ode_study(job: OdeJob, source: Source) -> OdeStudy:
    model = build_model(job, source)
    cases = build_ode_cases(job, source, model)
    if not job.initial:
        raise InputError(f"initial: missing. Add [initial] with, say, {model.compartments[0]} = 1000.")
    if job.time is None or job.end is None:
        raise InputError("time.end: missing. Add [time] with, say, end = 200.")
    _check_store_names(job, model, cases)
    check_series(model, job.end)
    methods = _methods(job, cases)
    _check_replicates(job, methods)
    if source.has_files:
        check_values(job, model, cases, any(map(is_random, methods)))
    solver = checked_solver_table(job.solver, job.end, cases.swept)
    times = saved_times(job.time, solver, cases.swept)
    job = with_file_strata(job, source).model_copy(update={"solver": solver})
    return OdeStudy(source, job, cases, times, model, _likelihood(job, source, model, cases))


def _likelihood(job: OdeJob, source: Source, model: Model, cases: Cases) -> "Likelihood | None":
    if not (job.output.log_likelihood and source.has_files):
        return None
    from mpisim.job.likelihood import compartment_likelihood

    return compartment_likelihood(source, job, model, cases)


def build_ode_cases(job: OdeJob, source: Source, model: Model, free: Collection[str] = ()) -> Cases:
    """Return the cases, in which each parameter that is not `free` has a value."""
    given = {*job.parameters, *job.sweep, *((job.sample and job.sample.ranges) or ()), *free}
    _check_given_names(job, model)
    # A name that is misspelt in an expression is best reported there, and a built-in model has none.
    if job.model.name is None and not (job.sample and (job.sample.file or job.sample.posterior)):
        check_given(job, model, sorted(given))
    cases = build_cases(job, source, parameter_bounds(job, model), SWEEPABLE)
    check_given(job, model, sorted({*given, *cases.sampled}))
    _check_implicit_size(model, _methods(job, cases))
    return cases


def parameter_bounds(job: OdeJob, model: Model) -> dict[str, Bounds]:
    """Return every parameter that the job has a use for. The rates of a built-in model are not negative."""
    flows = {flow.name for flow in model.moves}
    observed = [name for name in model.parameters_among(fit_names(job, model)) if name not in flows]
    rates = names_in(*(flow.rate for flow in model.flows)) if job.model.name else ()
    return {name: Bounds(0) if name in rates else Bounds() for name in (*model.parameters, *observed)}


def _check_given_names(job: OdeJob, model: Model) -> None:
    """Say why a name cannot be given a value, where 'the model does not use it' would mislead."""
    tables = {
        "parameters": [name for name, value in job.parameters.items() if not isinstance(value, dict)],
        "sweep": [name for name in job.sweep if name not in SWEEPABLE],
        "sample.ranges": list((job.sample and job.sample.ranges) or ()),
        "fit.free": [
            name for name in (job.fit.free if job.fit else ()) if name in (*model.definitions, "pi")
        ],
    }
    for table, name in ((table, name) for table, names in tables.items() for name in names):
        if name in model.definitions:
            raise InputError(
                f"{table}.{name}: '{name}' is a {model.kind_of(name)}, from {model.definitions[name].place}. "
                "Put a new name into its values there, and give that one a value."
            )
        if name in ("pi", "t"):
            check_name(name, f"{table}.{name}")


def _check_store_names(job: OdeJob, model: Model, cases: Cases) -> None:
    """These names are taken only in a job that asks for what the store keeps under them."""
    has_names = any(item.name for item in model.interventions)
    causes = {
        "date": job.time and job.time.start and "time.start",
        "log_likelihood": job.output.log_likelihood and "output.log_likelihood",
    } | dict.fromkeys(("intervention", "first_on", "time_on"), has_names and "a named intervention")
    for name in (*model.variables, *model.strata, *cases.swept, *cases.sampled):
        if cause := causes.get(name):
            raise InputError(
                f"the name '{name}' is taken: with {cause}, the store has a variable of that name. "
                "Choose another."
            )


def _methods(job: OdeJob, cases: Cases) -> list[str]:
    return cases.swept["method"].tolist() if "method" in cases.swept else [job.solver.method]


def _check_implicit_size(model: Model, methods: list[str]) -> None:
    for method in methods:
        if METHODS[method].is_implicit and model.equations.states > MOST_IMPLICIT_STATES:
            raise InputError(
                f"solver.method: {method} takes up to {MOST_IMPLICIT_STATES:,} states, and the model has "
                f"{model.equations.states:,}, with its stages and saved flows. Use adaptive or an explicit "
                "method."
            )


def _check_replicates(job: OdeJob, methods: list[str]) -> None:
    if job.replicates and not any(map(is_random, methods)):
        raise InputError(
            f"replicates: the method '{methods[0]}' gives the same result each time. "
            'Remove the key, or set solver.method to "gillespie" or "binomial".'
        )
