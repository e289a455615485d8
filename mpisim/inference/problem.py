"""What a fit and a posterior both start from: the model, the data, the bounds and the likelihood."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.engines.compartments.prediction import Predictor
from mpisim.errors import InputError
from mpisim.inference.free import check_free_names, free_ranges
from mpisim.inference.space import Space
from mpisim.job.by_level import with_file_strata
from mpisim.job.fit_schema import FitTable
from mpisim.job.fixed_checks import check_case
from mpisim.job.measures import Estimated, check_noise_keys, measures_of
from mpisim.job.model import build_model
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ode_setup import build_ode_cases
from mpisim.job.rows import Rows
from mpisim.job.series import check_series
from mpisim.job.solver import build_solver, check_on_grid, checked_solver_table, is_random
from mpisim.job.solver_schema import SolverTable
from mpisim.job.source import Source
from mpisim.job.study import compartment_job
from mpisim.model.expressions import names_in
from mpisim.model.model import Model
from mpisim.observation.likelihood import Likelihood


@dataclass(frozen=True)
class Setting:
    """All that can be said before the data are read."""

    source: Source
    job: OdeJob
    fit: FitTable
    model: Model
    fixed: dict[str, float]

    @property
    def parameters(self) -> list[str]:
        return [*self.fixed, *self.fit.free]


@dataclass(frozen=True)
class Problem:
    """Arrays of values are (case, axis), with the axes of `space`."""

    source: Source
    # With every default filled in.
    job: OdeJob
    predictor: Predictor
    likelihood: Likelihood
    space: Space
    # The time of the initial state: 0, unless that is taken from a later first row.
    origin: float

    @cached_property
    def model_names(self) -> tuple[str, ...]:
        """The free parameters that the prediction depends on. The others stand in a noise alone."""
        observed = names_in(*(observation.value for observation in self.likelihood.observations))
        used = {*self.predictor.model.parameters, *observed}
        return tuple(
            name for name in self.space.names if name in used or name not in self.likelihood.noise_names
        )

    @property
    def time_names(self) -> tuple[str, ...]:
        """The parameters that say when something is switched."""
        return self.predictor.model.edge_parameters

    def parameters(self, values: np.ndarray) -> dict[str, Any]:
        return {**self.predictor.fixed, **self.space.named(values)}

    def check_case(self, values: np.ndarray) -> None:
        """Refuse initial values and interventions that are wrong at these values (axis)."""
        free = dict(zip(self.space.names, values.tolist(), strict=True))
        model, fixed = self.predictor.model, self.predictor.fixed
        check_case(self.job, model, {**fixed, **free}, is_random(self.job.solver.method))


def read_setting(source: Source, data_file: Path | None) -> Setting:
    job, fit = _fit_job(source, data_file)
    model = build_model(job, source)
    fixed = _fixed_values(job, fit, source, model)
    # What a free parameter can change may be wrong in part of its bounds.
    check_case(job, model, fixed, is_random(job.solver.method))
    return Setting(source, with_file_strata(job, source), fit, model, fixed)


def build_problem(
    setting: Setting, rows: Rows, estimated: Collection[Estimated], tolerance: float
) -> Problem:
    """`tolerance` is the adaptive solver's, unless the job has its own."""
    job, fit, model = setting.job, setting.fit, setting.model
    ranges = free_ranges(setting.job, fit, model, rows, estimated)
    measures = measures_of(fit, rows.columns, setting.parameters, estimated)
    if rows.initial:
        model = model.with_initial(dict(zip(model.compartments, rows.initial, strict=True)))
    origin = _origin(model, rows, fit)
    likelihood = rows.likelihood(measures, origin)
    end = job.end or likelihood.times[-1]
    check_series(model, max(end, likelihood.times[-1]))
    table = _solver_table(job.solver, max(end, likelihood.times[-1]), tolerance)
    check_on_grid(np.union1d(likelihood.times, likelihood.since), "fit.data", table, end, {})
    solver = build_solver(table, end, {})
    predictor = Predictor(model, solver, setting.fixed, rows.observations, likelihood.times, likelihood.since)
    job = job.model_copy(update={"solver": table})
    return Problem(setting.source, job, predictor, likelihood, Space.of(ranges), origin)


def _fit_job(source: Source, data_file: Path | None) -> tuple[OdeJob, FitTable]:
    job = compartment_job(source)
    if job.fit is None:
        raise InputError("fit: missing. Add [fit] with the data file, and [fit.free] with the bounds.")
    fit = job.fit if data_file is None else job.fit.model_copy(update={"data": str(data_file)})
    if fit.data is None:
        raise InputError('fit.data: missing. Add, say, data = "cases.csv", or give --data.')
    check_noise_keys(fit)
    return job.model_copy(update={"fit": fit}), fit


def _fixed_values(job: OdeJob, fit: FitTable, source: Source, model: Model) -> dict[str, float]:
    check_free_names(job, fit, model)
    # The cases are for `mpisim run`, so the files behind them are no input here.
    if job.sample and job.sample.posterior:
        job = job.model_copy(update={"sample": None})
    cases = build_ode_cases(job, replace(source, inputs={}), model, fit.free)
    for name in (*cases.swept, *cases.sampled):
        if name not in fit.free:
            raise InputError(
                f"{'sweep' if name in cases.swept else 'sample'}: varies '{name}', but a fit needs one value "
                "of whatever is not free. Give it one, or give a parameter bounds under [fit.free]."
            )
    return {name: value for name, value in cases.fixed.items() if name not in fit.free}


def _origin(model: Model, rows: Rows, fit: FitTable) -> float:
    origin = float(rows.times[0]) if rows.initial else 0.0
    counts = any(item.flows("new") or item.flows("total") for item in rows.observations)
    if origin and (
        model.counts_time or counts or "t" in names_in(*(item.value for item in rows.observations))
    ):
        raise InputError(
            f"initial: missing, and the first row of {fit.data} is at t = {origin:.15g}, while the model "
            "counts time from 0. Add [initial], with the state at t = 0."
        )
    return origin


def _solver_table(table: SolverTable, end: float, tolerance: float) -> SolverTable:
    if table.precision != "float64":
        raise InputError(f"solver.precision: {table.precision} is too coarse for a fit. Remove the key.")
    if table.method == "adaptive":
        unset = [key for key in ("rtol", "atol") if getattr(table, key) is None]
        table = table.model_copy(update=dict.fromkeys(unset, tolerance))
    return checked_solver_table(table, end, {})
