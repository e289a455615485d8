"""[parameters], [sweep] and [sample], checked against a model's parameters and joined as cases."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mpisim.errors import InputError, show, suggest
from mpisim.job.agent_schema import AgentJob
from mpisim.job.bounds import Bounds
from mpisim.job.calendar import start_date
from mpisim.job.cases import Cases
from mpisim.job.draws import read_draws
from mpisim.job.fields import number, one_of
from mpisim.job.input_files import read_cases
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ranges import Grid
from mpisim.job.samples import Design
from mpisim.job.solver_schema import worked_out
from mpisim.job.source import Columns, Source


def build_cases(
    job: OdeJob | AgentJob, source: Source, parameters: dict[str, Bounds], settings: Mapping[str, Any]
) -> Cases:
    """`settings` are the other names that can be swept, each with its Bounds or its Literal."""
    numbers = {name: value for name, value in job.parameters.items() if not isinstance(value, dict)}
    for name, value in numbers.items():
        check_parameter("parameters", name, np.array([value], float), parameters)
    sweepable = {**parameters, **settings}
    swept = {name: _swept_values(name, given, sweepable) for name, given in job.sweep.items()}
    design, listed = _sample(job, source, parameters)
    sampled = design.ranges if design else listed
    for name in swept.keys() & sampled:
        raise InputError(f"sweep.{name}: '{name}' is both swept and sampled. Keep one.")
    return Cases(
        fixed={name: value for name, value in numbers.items() if name not in (*swept, *sampled)},
        swept=swept,
        design=design,
        listed=listed,
        replicates=job.replicates,
        rounded=frozenset(name for name in sampled if parameters[name].whole),
    )


def check_parameter(table: str, name: str, values: np.ndarray, parameters: Mapping[str, Bounds]) -> None:
    _check_known(table, name, parameters)
    for value in values[parameters[name].excludes(values)][:1]:
        raise InputError(f"{table}.{name}: {value:.15g} will not do. Give {parameters[name]}.")


def _check_known(table: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"{table}.{name}: the model does not use '{name}'. {suggest(name, known)}")


def _swept_values(name: str, given: Grid | list[Any], sweepable: Mapping[str, Any]) -> np.ndarray:
    _check_known("sweep", name, sweepable)
    allowed = sweepable[name]
    try:
        is_steps = name == "dt" and isinstance(given, list)
        values = _listed_or_spaced([*map(worked_out, given)] if is_steps else given, allowed)
    except ValueError as error:
        raise InputError(f"sweep.{name}: {error}") from None
    if isinstance(allowed, Bounds):
        check_parameter("sweep", name, values.astype(float), sweepable)
    distinct, counts = np.unique(values, return_counts=True)
    for repeated in distinct[counts > 1][:1]:
        raise InputError(f"sweep.{name}: {show(repeated.item())} comes twice. Give each value once.")
    return values.astype(np.int64) if isinstance(allowed, Bounds) and allowed.whole else values


def _listed_or_spaced(given: Grid | list[Any], allowed: Any) -> np.ndarray:
    if isinstance(allowed, Bounds):
        return given.values() if isinstance(given, Grid) else np.array([number(value) for value in given])
    if isinstance(given, Grid):
        raise ValueError("a grid holds only numbers. Give a list.")
    return np.array([one_of(allowed, value) for value in given])


def _sample(
    job: OdeJob | AgentJob, source: Source, parameters: dict[str, Bounds]
) -> tuple[Design | None, Columns]:
    sample = job.sample
    if sample is None:
        return None, {}
    if sample.posterior is not None:
        return None, source.input(
            "sample.posterior",
            sample.posterior,
            lambda path: read_draws(path, sample.points, parameters, job.sweep),
        )
    if sample.file is not None:
        return None, source.input(
            "sample.file",
            sample.file,
            lambda path: read_cases(path, sample, parameters, start_date(job.as_dict())),
        )
    assert sample.design and sample.points and sample.ranges
    for name, ends in sample.ranges.items():
        check_parameter("sample.ranges", name, np.array([ends.start, ends.to]), parameters)
    return Design(sample.design, sample.points, sample.ranges, job.seed), {}
