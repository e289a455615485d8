"""From a job as given to a checked problem: the model, the data, the bounds and the loss."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpisim.errors import InputError, placed
from mpisim.inference.fitting.model_checks import check_fixed_parts
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.space import Space
from mpisim.inference.fitting.sweeps import Sweep, read_sweep
from mpisim.inference.prediction import Predictor
from mpisim.job.bounds import Bounds
from mpisim.job.fields import validated
from mpisim.job.fit_schema import FitTable, FreeRange
from mpisim.job.model import Model, build_model
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ode_study import build_ode_cases, parameter_bounds
from mpisim.job.solver import build_solver, checked_solver_table
from mpisim.job.solver_schema import SolverTable
from mpisim.job.source import JobLike, Source, read_source
from mpisim.job.study import compartment_job
from mpisim.job.variation import check_parameter
from mpisim.model.expressions import names_in
from mpisim.observation.data import Data, read_data
from mpisim.observation.dispersion import DISPERSION, DISPERSION_BOUNDS
from mpisim.observation.losses import LOSSES
from mpisim.observation.observations import counted_flows, parse_observations

MAX_FREE = 64
# Tighter than a run's, because the Jacobian is a difference of solutions.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Problem:
    source: Source
    # With every default filled in.
    job: OdeJob
    data: Data
    objective: Objective
    sweep: Sweep | None
    # The time of the initial state: 0, unless that is taken from a later first row.
    origin: float


def read_problem(given: JobLike, data_file: Path | None, from_store: Path | None) -> Problem:
    source = read_source(given)
    with placed(source.label):
        problem = _build_problem(source, data_file)
    if from_store is None:
        return problem
    sweep = read_sweep(from_store, problem.objective.names, problem.job.parameters)
    source.inputs["--from"] = sweep.values
    return replace(problem, sweep=sweep)


def _build_problem(source: Source, data_file: Path | None) -> Problem:
    job, fit = _fit_job(source, data_file)
    model = build_model(job)
    ranges = _free_ranges(job, fit, model)
    fixed = _fixed_values(job, fit, source, model)
    check_fixed_parts(job, model, fixed, fit.free)
    observations = parse_observations(fit.observe, model, [*fixed, *fit.free])
    path = data_file or source.folder / str(fit.data)
    data = read_data(path, fit, observations, model.compartments, needs_initial=not job.initial)
    _check_enough_points(data, len(ranges))
    source.inputs["fit.data"] = data.columns()

    model = replace(model, totals=counted_flows(observations), initial=data.initial or model.initial)
    origin = _origin(model, data)
    times, since = data.timeline.times - origin, np.maximum(data.timeline.since - origin, 0)
    end = job.time.end if job.time else times[-1]
    table = _solver_table(job.solver, max(end, times[-1]))
    predictor = Predictor(model, build_solver(table, end, {}), fixed, data.observations, times, since)
    loss = LOSSES[fit.loss](data.values[data.counted])
    objective = Objective(predictor, Space.of(ranges), loss, np.flatnonzero(data.counted))
    return Problem(source, job.model_copy(update={"solver": table}), data, objective, None, origin)


def _fit_job(source: Source, data_file: Path | None) -> tuple[OdeJob, FitTable]:
    job = compartment_job(source)
    if job.fit is None:
        raise InputError("fit: missing. Add [fit] with the data file, and [fit.free] with the bounds.")
    fit = job.fit if data_file is None else job.fit.model_copy(update={"data": str(data_file)})
    if fit.data is None:
        raise InputError('fit.data: missing. Add, say, data = "cases.csv", or give --data.')
    return job.model_copy(update={"fit": fit}), fit


def _free_ranges(job: OdeJob, fit: FitTable, model: Model) -> dict[str, FreeRange]:
    """Return the bounds of all that is estimated. The dispersion comes last."""
    allowed, ranges = parameter_bounds(job, model), dict(fit.free)
    last = {}
    if fit.loss == "negative_binomial":
        if DISPERSION in allowed:
            raise InputError(f"fit.loss: it estimates a '{DISPERSION}' of its own. Rename the model's.")
        allowed[DISPERSION] = Bounds(1e-8, 1e8)
        last[DISPERSION] = ranges.pop(DISPERSION, validated(FreeRange, list(DISPERSION_BOUNDS)))
    if not 0 < len(ranges) <= MAX_FREE:
        raise InputError(
            f"fit.free: names {len(ranges)} parameters. Give 1 to {MAX_FREE}, as in beta = [0.01, 5]."
        )
    for name, ends in (ranges | last).items():
        if name in model.compartments:
            raise InputError(
                f'fit.free.{name}: is a compartment. Set {name} = "{name}0" in [initial]; free {name}0.'
            )
        check_parameter("fit.free", name, np.array([ends.start, ends.to]), allowed)
        if not ends.start <= job.parameters.get(name, ends.start) <= ends.to:
            raise InputError(
                f"parameters.{name}: the start {job.parameters[name]:.15g} lies outside fit.free.{name}, "
                f"{ends.start:.15g} to {ends.to:.15g}. Move it inside, or remove it."
            )
    return ranges | last


def _fixed_values(job: OdeJob, fit: FitTable, source: Source, model: Model) -> dict[str, float]:
    # The cases are for `mpisim run`, so the files behind them are no input of the fit.
    cases = build_ode_cases(job, replace(source, inputs={}), model, fit.free)
    for name in (*cases.swept, *cases.sampled):
        if name not in fit.free:
            raise InputError(
                f"{'sweep' if name in cases.swept else 'sample'}: varies '{name}', but a fit needs one value "
                "of whatever is not free. Give it one, or give a parameter bounds under [fit.free]."
            )
    return {name: value for name, value in cases.fixed.items() if name not in fit.free}


def _check_enough_points(data: Data, parameters: int) -> None:
    if (points := data.counted.sum()) <= parameters:
        raise InputError(
            f"{data.path}: lines {data.lines.min()} to {data.lines.max()}: too few points, {points}, for "
            f"{parameters} parameters. Give more points than parameters, or free fewer."
        )


def _origin(model: Model, data: Data) -> float:
    origin = float(data.timeline.times[0]) if data.initial else 0.0
    names = (*model.rate_names, *names_in(*(observation.value for observation in data.observations)))
    if origin and (model.interventions or model.totals or "t" in names):
        raise InputError(
            f"initial: missing, and the first row of {data.path} is at t = {origin:.15g}, while the model "
            "counts time from 0. Add [initial], with the state at t = 0."
        )
    return origin


def _solver_table(table: SolverTable, end: float) -> SolverTable:
    if table.precision != "float64":
        raise InputError(f"solver.precision: {table.precision} is too coarse for a fit. Remove the key.")
    if table.method == "adaptive":
        unset = [key for key in ("rtol", "atol") if getattr(table, key) is None]
        table = table.model_copy(update=dict.fromkeys(unset, _TOLERANCE))
    return checked_solver_table(table, end, {})
