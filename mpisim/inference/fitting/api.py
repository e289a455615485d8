"""A fit from end to end: read the job, estimate, write the store."""

import logging
import os
from pathlib import Path

import xarray as xr

from mpisim.errors import placed
from mpisim.inference.fitting.estimation import infer
from mpisim.inference.fitting.problem import Problem, read_problem
from mpisim.inference.fitting.result import fit_dataset
from mpisim.inference.fitting.stored import save_fit, stored_fit
from mpisim.job.source import JobLike
from mpisim.parallel.ranks import Ranks, world

PathLike = str | os.PathLike[str]

log = logging.getLogger("mpisim")


def fit(
    job: JobLike,
    store: PathLike | None = None,
    *,
    data: PathLike | None = None,
    from_store: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Estimate the job's free parameters. Collective: every rank returns the same Dataset.

    `job` is a path, or a dict of the TOML's shape. `data` replaces the job's data file, and `from_store`
    names a sweep to take starts from. A `store` that holds this very fit is returned as it is.
    """
    ranks = world()
    problem = ranks.from_root(lambda: read_problem(job, _path(data), _path(from_store)))
    _warn(ranks, problem.data.notes)
    if store is None:
        result = _fitted(problem, ranks)
    else:
        result = _fitted_once(problem, ranks, Path(store), overwrite)
    _warn(ranks, result.attrs["warnings"])
    return result


def _fitted(problem: Problem, ranks: Ranks) -> xr.Dataset:
    with placed(problem.source.label):
        return fit_dataset(problem, infer(problem, ranks))


def _fitted_once(problem: Problem, ranks: Ranks, path: Path, overwrite: bool) -> xr.Dataset:
    stored = ranks.from_root(lambda: stored_fit(path, problem, overwrite))
    if stored is not None:
        return stored
    result = _fitted(problem, ranks)
    ranks.from_root(lambda: save_fit(path, problem, result, overwrite))
    return result


def _path(given: PathLike | None) -> Path | None:
    return None if given is None else Path(given)


def _warn(ranks: Ranks, messages: list[str]) -> None:
    for message in messages if ranks.is_root else ():
        log.warning("%s", message)
