"""A posterior from end to end: read the job, draw, write the store."""

import logging
import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mpisim.errors import InputError, StoppedError, placed
from mpisim.inference.posterior.drawing import Order, draw, serve
from mpisim.inference.posterior.result import first_attributes, posterior_tree
from mpisim.inference.posterior.sampler import State
from mpisim.inference.posterior.stored import check_store, ready_store, save_state, saved_state, work_left
from mpisim.inference.posterior.task import Task, read_task
from mpisim.inference.sharing import shared_among
from mpisim.job.source import JobLike
from mpisim.parallel.collective import ranks_for
from mpisim.parallel.ranks import Ranks
from mpisim.runner.platforms import Platform, platforms_of
from mpisim.runner.prepare import is_store
from mpisim.runner.signals import StopRequest, stop_requests
from mpisim.store.identity import bound_path
from mpisim.store.trees import open_tree, write_tree

PathLike = str | os.PathLike[str]

log = logging.getLogger("mpisim")


def posterior(
    job: JobLike,
    store: PathLike | None = None,
    *,
    data: PathLike | None = None,
    draws: int | None = None,
    overwrite: bool = False,
    comm: Any = None,
) -> xr.DataTree:
    """Draw the posterior of the job's free parameters, and forecast. Collective: all ranks return the same.

    `job` is the path of a job file or of a posterior's store, or a dict of the TOML's shape. `data` replaces
    the job's data file. `draws` is the total, 4,000 by default. A `store` is taken up where it was left.
    `comm` is the mpi4py communicator of the ranks that take part; by default all do.
    """
    ranks = ranks_for("posterior", comm, job=job, store=store, data=data, draws=draws, overwrite=overwrite)
    task = ranks.from_root(lambda: read_task(job, _path(data), draws))
    path = _path(store) or ranks.from_root(lambda: Path(str(job)) if is_store(job) else None)
    try:
        with stop_requests() as request:
            return finish(task, path, overwrite, ranks, request)
    finally:
        # The signal was only put off until the ranks could stop together.
        if request.signal:
            signal.raise_signal(request.signal)


def prepare_posterior(
    job: JobLike,
    store: Path,
    *,
    data: Path | None = None,
    draws: int | None = None,
    overrides: Sequence[str] = (),
    dry_run: bool = False,
) -> bool:
    """Check the job, make its store unless this is a `dry_run`, and say if there is work to do."""
    task = read_task(job, data, draws, overrides)
    if not dry_run:
        ready_store(store, first_attributes(task), task.problem.source, overwrite=False)
    return not check_store(store, first_attributes(task), overwrite=False) or work_left(store) > 0


def finish(task: Task, path: Path | None, overwrite: bool, ranks: Ranks, request: StopRequest) -> xr.DataTree:
    """Do what the store lacks. Collective."""
    _warn(ranks, task.notes)
    tree = ranks.from_root(lambda: _finished(task, path, overwrite)) if path else None
    if tree is None:
        with shared_among(ranks) as sharing:
            lead = partial(_lead, task, path, platforms_of(ranks))
            tree = sharing.led(lead, partial(serve, task, sharing, request))
    _warn(ranks, tree.attrs["warnings"])
    return tree


def _finished(task: Task, path: Path, overwrite: bool) -> xr.DataTree | None:
    ready_store(path, first_attributes(task), task.problem.source, overwrite)
    # Damaged groups are made again from the particles.
    with suppress(InputError):
        return None if work_left(path) else open_tree(path)
    return None


def _lead(
    task: Task, path: Path | None, platforms: list[Platform], ask: Callable[[Order], np.ndarray]
) -> xr.DataTree:
    bound = bound_path(path) if path else None
    state, save = (saved_state(bound), partial(save_state, bound)) if bound else (State(), lambda _: None)
    try:
        with placed(task.problem.source.label):
            tree = posterior_tree(task, draw(task, state, ask, save), platforms)
    except StoppedError:
        kept = (
            f"{state.stages} stages are saved in {path}. The same command goes on from there." if path else ""
        )
        raise StoppedError(
            f"stopped at the temperature {state.temperature:.2g} of 1. {kept}".strip()
        ) from None
    if bound:
        write_tree(bound, tree)
    return tree


def _path(given: PathLike | None) -> Path | None:
    return None if given is None else Path(given)


def _warn(ranks: Ranks, messages: list[str]) -> None:
    for message in messages if ranks.is_root else ():
        log.warning("%s", message)
