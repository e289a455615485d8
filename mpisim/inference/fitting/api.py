"""A fit from end to end: read the job, estimate, write the store."""

from pathlib import Path
from typing import Any

import xarray as xr

from mpisim.errors import placed
from mpisim.inference.calls import PathLike, optional_path, warn_from_root
from mpisim.inference.fitting.estimation import infer
from mpisim.inference.fitting.result import fit_dataset
from mpisim.inference.fitting.stored import save_fit, stored_fit
from mpisim.inference.fitting.task import Task, read_task
from mpisim.inference.sharing import shared_among
from mpisim.job.source import JobLike
from mpisim.parallel.collective import ranks_for
from mpisim.parallel.ranks import Ranks


def fit(
    job: JobLike,
    store: PathLike | None = None,
    *,
    data: PathLike | None = None,
    from_store: PathLike | None = None,
    overwrite: bool = False,
    comm: Any = None,
) -> xr.Dataset:
    """Estimate the job's free parameters. Collective: every rank returns the same Dataset.

    `job` is a path, or a dict of the TOML's shape. `data` replaces the job's data file, and `from_store`
    names a sweep to take starts from. A `store` that holds this very fit is returned as it is.
    `comm` is the mpi4py communicator of the ranks that take part; by default all do.
    """
    ranks = ranks_for(
        "fit", comm, job=job, store=store, data=data, from_store=from_store, overwrite=overwrite
    )
    task = ranks.from_root(lambda: read_task(job, optional_path(data), optional_path(from_store)))
    warn_from_root(ranks, task.data.notes)
    result = _fitted(task, ranks) if store is None else _fitted_once(task, ranks, Path(store), overwrite)
    warn_from_root(ranks, result.attrs["warnings"])
    return result


def _fitted(task: Task, ranks: Ranks) -> xr.Dataset:
    with placed(task.problem.source.label), shared_among(ranks) as sharing:
        return fit_dataset(task, infer(task.objective, task.sweep, sharing))


def _fitted_once(task: Task, ranks: Ranks, path: Path, overwrite: bool) -> xr.Dataset:
    stored = ranks.from_root(lambda: stored_fit(path, task.problem, overwrite))
    if stored is not None:
        return stored
    result = _fitted(task, ranks)
    ranks.from_root(lambda: save_fit(path, task.problem, result, overwrite))
    return result
