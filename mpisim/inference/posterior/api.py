"""A posterior from end to end: read the job, draw, write the store."""

import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mpisim.errors import InputError, StoppedError
from mpisim.inference.calls import PathLike, optional_path, warn_from_root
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
from mpisim.wording import quoted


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
    task = ranks.from_root(lambda: read_task(job, optional_path(data), draws))
    path = optional_path(store) or ranks.from_root(lambda: Path(str(job)) if is_store(job) else None)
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
    warn_from_root(ranks, task.notes)
    keeper = _Keeper(task, path, overwrite)
    if (tree := ranks.from_root(keeper.finished)) is None:
        with shared_among(ranks) as sharing:
            tree = sharing.led(
                partial(_lead, keeper, platforms_of(ranks)), partial(serve, task, sharing, request)
            )
    warn_from_root(ranks, tree.attrs["warnings"])
    return tree


@dataclass
class _Keeper:
    """The store, if there is one. It is made only after the first stage, which may still refuse the job."""

    task: Task
    path: Path | None
    overwrite: bool

    def finished(self) -> xr.DataTree | None:
        if (path := self._begun) and not work_left(path):
            # Damaged groups are made again from the particles.
            with suppress(InputError):
                return open_tree(path)
        return None

    def state(self) -> State:
        return saved_state(self._begun) if self._begun else State()

    def save(self, state: State) -> None:
        if self.path:
            save_state(self._bound, state)

    def write(self, tree: xr.DataTree) -> None:
        if self.path:
            write_tree(self._bound, tree)

    @cached_property
    def _begun(self) -> Path | None:
        return (
            self.path
            if self.path and check_store(self.path, first_attributes(self.task), self.overwrite)
            else None
        )

    @cached_property
    def _bound(self) -> Path:
        assert self.path
        ready_store(self.path, first_attributes(self.task), self.task.problem.source, self.overwrite)
        return bound_path(self.path)


def _lead(keeper: _Keeper, platforms: list[Platform], ask: Callable[[Order], np.ndarray]) -> xr.DataTree:
    task, state = keeper.task, keeper.state()
    try:
        tree = posterior_tree(task, draw(task, state, ask, keeper.save), platforms)
    except StoppedError:
        kept = f" Go on with: mpisim posterior {quoted(keeper.path)}" if keeper.path and state.stages else ""
        raise StoppedError(f"stopped at the temperature {state.temperature:.2g} of 1.{kept}") from None
    keeper.write(tree)
    return tree
