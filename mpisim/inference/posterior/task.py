"""From a job, or the store that holds it, to what a posterior needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.engines.compartments.likelihood import Scorer
from mpisim.errors import InputError, placed, show
from mpisim.inference.posterior.priors import Prior, build_prior
from mpisim.inference.posterior.sampler import CHAINS
from mpisim.inference.problem import Problem, Setting, build_problem, read_setting
from mpisim.job.fit_data import read_fit_data
from mpisim.job.fit_schema import particles_of
from mpisim.job.measures import check_loss_is_written, estimated_noises
from mpisim.job.rows import Rows
from mpisim.job.solver import is_random
from mpisim.job.source import JobLike, Source, read_source
from mpisim.observation.observations import parse_observations
from mpisim.observation.value_checks import check_values
from mpisim.runner.prepare import is_store
from mpisim.store.root import read_root
from mpisim.store.stored_job import stored_source

DRAWS, LEAST_DRAWS = 4000, 100
# Of predictions: a draw for each series and row.
MAX_NUMBERS = 50_000_000
# The solver's error is then far below the noise of any count, and a case several times quicker than a fit's.
_TOLERANCE = 1e-6
_NUMBERS_IN_A_BLOCK, _LEAST_CASES_IN_A_BLOCK = 2**18, 64
_PARTICLES_IN_A_BLOCK = 2**14


@dataclass(frozen=True)
class Task:
    """The problem has the rows of the forecast too."""

    problem: Problem
    rows: Rows
    prior: Prior
    draws: int
    # About the data's file, which a store does not keep.
    notes: list[str]
    data_warnings: list[str]

    @cached_property
    def forecaster(self) -> Scorer:
        problem, predictor = self.problem, self.problem.predictor
        particles = particles_of(problem.job.fit)
        return Scorer(predictor.model, predictor.solver, problem.likelihood, particles, problem.job.seed)

    @cached_property
    def scorer(self) -> Scorer:
        """It stops at the last fitted row."""
        return replace(self.forecaster, likelihood=self.problem.likelihood.first_rows(self.rows.fitted))

    @property
    def is_random(self) -> bool:
        return is_random(self.scorer.solver.method)

    @property
    def cases_at_once(self) -> int:
        """Enough to hide Python's share of a block, and so few that a large model keeps many ranks busy."""
        enough = max(_NUMBERS_IN_A_BLOCK // self.problem.predictor.numbers_per_case, _LEAST_CASES_IN_A_BLOCK)
        if self.is_random:
            enough = min(enough, max(_PARTICLES_IN_A_BLOCK // self.scorer.particles, 1))
        return min(self.scorer.cases_at_once, enough)


def read_task(job: JobLike, data_file: Path | None, draws: int | None, overrides: Sequence[str] = ()) -> Task:
    if not is_store(job):
        source, stored = read_source(job, overrides), {}
    elif data_file or overrides:
        raise InputError(
            f"{'--data' if data_file else '--set'}: the job inside {job} is frozen. Give the job file."
        )
    else:
        path = Path(str(job))
        stored = read_root(path)["attributes"]
        if stored["kind"] != "posterior":
            raise InputError(f"{path}: holds no posterior. Give a job file, or the store of a posterior.")
        source = stored_source(path, stored)
    draws = _checked_draws(stored.get("draws", DRAWS) if draws is None else draws)
    with placed(source.label):
        return _build_task(source, data_file, draws, stored)


def _checked_draws(draws: Any) -> int:
    if isinstance(draws, bool) or not isinstance(draws, Integral) or draws < LEAST_DRAWS or draws % CHAINS:
        raise InputError(
            f"--draws: {show(draws)} will not do. Give {LEAST_DRAWS} or more, and a multiple of {CHAINS}, "
            "the number of chains."
        )
    return int(draws)


def _build_task(source: Source, data_file: Path | None, draws: int, stored: dict[str, Any]) -> Task:
    setting = read_setting(source, data_file)
    check_loss_is_written(setting.fit, "a posterior")
    rows, notes, warnings = _rows(setting, data_file)
    _check_size(rows, draws)
    estimated = estimated_noises(setting.fit, rows.columns)
    problem = build_problem(setting, rows, estimated, _TOLERANCE)
    for name in {"chain", "draw"}.intersection([*problem.space.names, *setting.model.saved.definitions]):
        raise InputError(
            f"the name '{name}' is taken: a posterior has a dimension of that name. Choose another."
        )
    prior = build_prior(setting.fit, problem.space, [item.name for item in estimated])
    return Task(
        problem, rows, prior, draws, stored.get("notes", notes), stored.get("data_warnings", warnings)
    )


def _rows(setting: Setting, data_file: Path | None) -> tuple[Rows, list[str], list[str]]:
    source, job, fit = setting.source, setting.job, setting.fit
    parse = partial(parse_observations, model=setting.model, parameters=setting.parameters)
    if "fit.data" in source.inputs:
        return Rows.unpacked(source.inputs["fit.data"], parse, fit.models), [], []
    path, start = data_file or source.folder / str(fit.data), job.start_text
    data = read_fit_data(path, fit, start, parse, setting.model.compartments, needs_initial=not job.initial)
    check_values(ahead := data.ahead(job.end), fit.loss_of)
    rows = Rows.of(data, ahead)
    if np.isnan(rows.values).all():
        raise InputError(f"{path}: no value is left to fit. Give more rows.")
    source.inputs["fit.data"] = rows.packed()
    return rows, data.notes, data.warnings


def _check_size(rows: Rows, draws: int) -> None:
    if draws * rows.values.size > MAX_NUMBERS:
        raise InputError(
            f"--draws: {draws:,} draws of {rows.values.size:,} points are {draws * rows.values.size:,} "
            f"predictions, and the limit is {MAX_NUMBERS:,}. Take fewer draws, or fewer rows."
        )
