"""From a job to a checked plan, and from the plan to a store that is ready for results."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpisim.errors import InputError
from mpisim.job.source import JobLike, read_source
from mpisim.job.study import build_study
from mpisim.parallel.ranks import Ranks
from mpisim.runner.extend import extend_store
from mpisim.runner.needs import check_disk, check_limits
from mpisim.runner.plan import plan_layout
from mpisim.runner.sharing import check_shared
from mpisim.runner.signals import StopRequest
from mpisim.store.copies import is_copy
from mpisim.store.files import is_there
from mpisim.store.identity import is_present
from mpisim.store.layout import Layout
from mpisim.store.root import is_vacant, read_root
from mpisim.store.study_store import StudyStore, stored_study


def is_store(job: JobLike) -> bool:
    """A store can stand for its own job."""
    return isinstance(job, str | os.PathLike) and (
        Path(job).is_dir() or is_copy(Path(job)) if is_present(Path(job)) else Path(job).suffix == ".zarr"
    )


def default_store(job: Path) -> Path:
    return job if is_store(job) else Path(f"{job.stem}.zarr")


def plan_job(job: JobLike, overrides: Sequence[str] = ()) -> Layout:
    if is_store(job) and not isinstance(job, Mapping):
        if overrides:
            raise InputError(
                f"--set {overrides[0]}: the job inside {job} is frozen. Give the job file instead."
            )
        study = stored_study(Path(job))
    else:
        study = build_study(read_source(job, overrides))
    layout = plan_layout(study)
    check_limits(layout)
    return layout


def ready_store(
    path: Path,
    layout: Layout,
    ranks: Ranks,
    request: StopRequest,
    *,
    overwrite: bool = False,
    extend: bool = False,
) -> StudyStore:
    """Make, replace, extend or mend the store. Collective, but only the root's `path` counts."""
    if extend:
        extend_store(path, layout, ranks, request)
    # Before anything is made, so that a refusal leaves nothing behind.
    if folder := ranks.from_root(lambda: _folder_for(path) if overwrite or is_vacant(path) else None):
        check_shared(ranks, folder, path)
    return ranks.from_root(lambda: _open_or_create(path, layout, overwrite))


def _folder_for(path: Path) -> Path:
    return next(filter(is_there, (path.resolve() if path.is_symlink() else path.absolute()).parents))


def _open_or_create(path: Path, layout: Layout, overwrite: bool) -> StudyStore:
    if is_vacant(path):
        check_disk(layout, path)
    elif overwrite:
        read_root(path)
        check_disk(layout, path, freed=sum(file.stat().st_size for file in path.rglob("*") if file.is_file()))
    return StudyStore.open_or_create(path, layout, overwrite)
