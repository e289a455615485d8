"""`mpisim.run`."""

import logging
import os
import signal
from pathlib import Path
from typing import Any

import xarray as xr

from mpisim.errors import InputError, StoppedError
from mpisim.job.source import JobLike
from mpisim.parallel.collective import ranks_for
from mpisim.parallel.ranks import Ranks
from mpisim.runner.flags import describe_flags
from mpisim.runner.in_memory import run_in_memory
from mpisim.runner.platforms import platforms_of
from mpisim.runner.prepare import is_store
from mpisim.runner.run import Options, run_into_store
from mpisim.runner.signals import StopRequest, stop_requests
from mpisim.store.datasets import dataset_in_memory, open_results
from mpisim.store.survey import Survey


def run(
    job: JobLike, store: str | os.PathLike[str] | None = None, *, extend: bool = False, comm: Any = None
) -> xr.Dataset:
    """Run a study, and return its results. Collective: all ranks give the same job, and get the results.

    `job` is the path of a job file or of a store, or a dict of the TOML's shape. With a `store`, only
    what it lacks is run; with `extend`, its job may have had other swept values, replicates or points.
    With no store, the results stay in memory. `comm` is the mpi4py communicator of the ranks that
    share this job: all of them, by default.
    """
    ranks = ranks_for("run", comm, job=job, store=store, extend=extend)
    path = ranks.from_root(lambda: _store_of(job, store, extend))
    with stop_requests() as request:
        try:
            if path is None:
                dataset, found = _in_memory(job, ranks, request)
            else:
                dataset, found = _into_store(job, path, extend, ranks, request)
        finally:
            # The interrupt was only put off until what is done was safe.
            if request.signal == signal.SIGINT:
                raise KeyboardInterrupt
    if request.signal:
        signal.raise_signal(request.signal)
    if ranks.is_root and (warning := describe_flags(found)):
        logging.getLogger("mpisim").warning("%s", warning)
    return dataset


def _store_of(job: Any, store: str | os.PathLike[str] | None, extend: bool) -> Path | None:
    if store is None and is_store(job):
        return Path(job)
    if store is None and extend:
        raise InputError("extend: there is no store to extend. Give one.")
    return None if store is None else Path(store)


def _in_memory(job: JobLike, ranks: Ranks, request: StopRequest) -> tuple[xr.Dataset, Survey]:
    platforms = platforms_of(ranks)
    layout, buffers, found = run_in_memory(job, ranks, request)
    return dataset_in_memory(layout, buffers, platforms), found


def _into_store(
    job: JobLike, path: Path, extend: bool, ranks: Ranks, request: StopRequest
) -> tuple[xr.Dataset, Survey]:
    found = run_into_store(job, path, Options(extend=extend), ranks, request).after
    if found.pending:
        raise StoppedError(f"stopped with {found.unsolved:,} of {found.cases:,} cases left. Call it again.")
    return open_results(path), found
