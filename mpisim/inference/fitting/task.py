"""From a job as given to what a fit needs."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from mpisim.errors import InputError, placed
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.sweeps import Sweep, read_sweep
from mpisim.inference.problem import Problem, Setting, build_problem, read_setting
from mpisim.job.fit_data import read_fit_data
from mpisim.job.measures import Estimated, estimated_noises
from mpisim.job.ode_setup import parameter_bounds
from mpisim.job.rows import Rows
from mpisim.job.solver import is_random
from mpisim.job.source import JobLike, Source, read_source
from mpisim.observation.data import Data
from mpisim.observation.observations import parse_observations

# Tighter than a run's, because the Jacobian is a difference of solutions.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Task:
    objective: Objective
    data: Data
    sweep: Sweep | None = None

    @property
    def problem(self) -> Problem:
        return self.objective.problem


def read_task(given: JobLike, data_file: Path | None, from_store: Path | None) -> Task:
    source = read_source(given)
    with placed(source.label):
        task = _build_task(source, data_file)
    if from_store is None:
        return task
    sweep = read_sweep(from_store, task.problem.model_names, task.problem.job.parameters)
    source.inputs["--from"] = sweep.values
    return replace(task, sweep=sweep)


def _build_task(source: Source, data_file: Path | None) -> Task:
    setting = read_setting(source, data_file)
    fit, model = setting.fit, setting.model
    if is_random(method := setting.job.solver.method):
        raise InputError(
            f"solver.method: '{method}' is random, so its loss has no optimum to descend to. "
            'Use `mpisim posterior`, or fit the equations with method = "adaptive".'
        )
    parse = partial(parse_observations, model=model, parameters=setting.parameters)
    path = data_file or source.folder / str(fit.data)
    data = read_fit_data(
        path, fit, setting.job.start_text, parse, model.compartments, needs_initial=not setting.job.initial
    )
    source.inputs["fit.data"] = data.columns()
    rows = Rows.of(data)
    estimated = estimated_noises(fit, rows.columns)
    is_bare = _is_bare_sum_of_squares(setting, rows, estimated)
    problem = build_problem(setting, rows, [] if is_bare else estimated, _TOLERANCE)
    _check_enough_points(data, len(problem.space.names))
    return Task(Objective(problem, is_likelihood=not is_bare), data)


def _is_bare_sum_of_squares(setting: Setting, rows: Rows, estimated: list[Estimated]) -> bool:
    """Say if all series share one sd, of which the job says nothing. It then cannot move the optimum."""
    if [(item.key, set(item.columns)) for item in estimated] != [("sd", set(rows.columns))]:
        return False
    return "sd" not in setting.fit.free or "sd" in parameter_bounds(setting.job, setting.model)


def _check_enough_points(data: Data, parameters: int) -> None:
    if (points := data.counted.sum()) <= parameters:
        raise InputError(
            f"{data.path}: lines {data.lines.min()} to {data.lines.max()}: too few points, {points}, for "
            f"{parameters} parameters. Give more points than parameters, or free fewer."
        )
