"""`mpisim.run`."""

import logging
import os
import signal
from pathlib import Path

import xarray as xr

from mpisim.errors import StoppedError
from mpisim.job.source import JobLike
from mpisim.parallel.ranks import world
from mpisim.runner.flags import describe_flags
from mpisim.runner.in_memory import run_in_memory
from mpisim.runner.prepare import is_store
from mpisim.runner.run import Options, platform, run_into_store
from mpisim.runner.signals import stop_requests
from mpisim.store.datasets import dataset_in_memory, open_group


def run(job: JobLike, store: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Run a study, and return its results. Under MPI, every rank must call it, and each gets the results.

    `job` is the path of a job file or of a store, or a dict of the TOML's shape. With a `store`, only
    what it lacks is run. With none, the results stay in memory.
    """
    ranks = world()
    if store is None and is_store(job):
        store = job  # type: ignore[assignment]
    with stop_requests() as request:
        try:
            if store is None:
                layout, buffers, found = run_in_memory(job, ranks, request)
                dataset = dataset_in_memory(layout, buffers, platform())
            else:
                found = run_into_store(job, Path(store), Options(), ranks, request).after
                if found.pending:
                    raise StoppedError(
                        f"stopped with {found.pending:,} of {found.cases:,} cases left. Call it again."
                    )
                dataset = open_group(Path(store))
        finally:
            # The interrupt was only put off until what is done was safe.
            if request.signal == signal.SIGINT:
                raise KeyboardInterrupt
    if request.signal:
        signal.raise_signal(request.signal)
    if ranks.is_root and (warning := describe_flags(found)):
        logging.getLogger("mpisim").warning("%s", warning)
    return dataset
