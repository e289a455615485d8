"""From a job to a checked plan, and from the plan to a store that is ready for results."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpisim.errors import InputError
from mpisim.job.source import JobLike, read_source
from mpisim.job.study import build_study
from mpisim.runner.needs import check_disk, check_limits
from mpisim.runner.plan import plan_layout
from mpisim.store.layout import Layout
from mpisim.store.root import is_vacant, read_root
from mpisim.store.study_store import StudyStore, stored_study


def is_store(job: JobLike) -> bool:
    """A store can stand for its own job."""
    return isinstance(job, str | os.PathLike) and os.path.isdir(job)  # noqa: PTH112 (never raises)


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


def ready_store(path: Path, layout: Layout, overwrite: bool = False) -> StudyStore:
    if is_vacant(path):
        check_disk(layout, path)
    elif overwrite:
        read_root(path)
        check_disk(layout, path, freed=sum(file.stat().st_size for file in path.rglob("*") if file.is_file()))
    return StudyStore.open_or_create(path, layout, overwrite)
