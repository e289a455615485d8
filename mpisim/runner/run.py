"""Running what is not yet done of a study, into its store."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mpisim.engines.protocol import Work
from mpisim.errors import InputError, MpisimError
from mpisim.jit.cpu import cpu_name
from mpisim.job.source import JobLike
from mpisim.parallel.ranks import Ranks
from mpisim.runner.parts import Part
from mpisim.runner.prepare import plan_job, ready_store
from mpisim.runner.schedule import Assignment, work_through
from mpisim.runner.signals import StopRequest
from mpisim.runner.teams import least_team_size, memory_per_rank, team_count
from mpisim.store.checkpoints import Checkpoint, remove_checkpoints
from mpisim.store.files import sweep_partial_files
from mpisim.store.root import versions
from mpisim.store.study_store import StudyStore
from mpisim.store.survey import Survey, mark_to_be_redone, survey

log = logging.getLogger("mpisim")


@dataclass(frozen=True)
class Options:
    overrides: Sequence[str] = ()
    part: Part = field(default_factory=Part)
    ranks_per_case: int | None = None
    checkpoint_every: float = 600.0
    overwrite: bool = False
    shows_progress: bool = False


@dataclass(frozen=True)
class Outcome:
    store: StudyStore
    # Of this part's cases.
    before: Survey
    after: Survey


def platform() -> dict[str, str]:
    """Return what decides the last bits of a result."""
    deciding = ("mpisim", "numpy", "numba", "scipy")
    return {"cpu": cpu_name()} | {name: versions()[name] for name in deciding}


def run_into_store(job: JobLike, path: Path, options: Options, ranks: Ranks, request: StopRequest) -> Outcome:
    """Collective. Cases are pending afterwards only if the run was stopped."""
    memory = memory_per_rank(ranks)
    store, least, before = ranks.from_root(lambda: _prepare(job, path, options, ranks.size, memory))
    found = before
    # Once more, for what a crashed node had damaged in a chunk that this run took up from a checkpoint.
    for _ in range(2):
        if found.unfinished:
            teams = team_count(store.layout, len(found.unfinished), ranks.size, least, options.ranks_per_case)
            assignment = Assignment(
                store.layout, found.unfinished, teams, path, options.checkpoint_every, options.shows_progress
            )
            was_stopped = _write_chunks(store, assignment, ranks, request)
            found = ranks.from_root(lambda: _take_stock(store, options.part))
            if was_stopped:
                return Outcome(store, before, found)
    if found.unfinished:
        raise MpisimError(f"{path}: chunks went missing as they were written. Check the disk, and run again.")
    return Outcome(store, before, found)


def _prepare(
    job: JobLike, path: Path, options: Options, ranks: int, memory: int
) -> tuple[StudyStore, int, Survey]:
    layout = plan_job(job, options.overrides)
    least = least_team_size(layout, ranks, memory, options.ranks_per_case)
    store = ready_store(path, layout, options.overwrite)
    found = _take_stock(store, options.part)
    if found.unfinished:
        if not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written. Give yourself the right to, or copy it elsewhere.")
        store.record_platform(platform())
    return store, least, found


def _take_stock(store: StudyStore, part: Part) -> Survey:
    """Survey the part, mark its damaged chunks to be redone, and sweep up after a finished study."""
    count = store.layout.chunks.count
    found = survey(store, part.chunks(count))
    if found.damaged:
        log.warning("%s, and will be worked out again.", found.describe_damage())
        mark_to_be_redone(store, found.damaged)
    if not found.unfinished and all(store.status_file(chunk).exists() for chunk in reversed(range(count))):
        remove_checkpoints(store.path)
        sweep_partial_files(store.path)
    return found


def _write_chunks(store: StudyStore, assignment: Assignment, ranks: Ranks, request: StopRequest) -> bool:
    layout = store.layout
    buffers = layout.new_buffers(layout.chunks.length)

    def deliver(work: Work) -> None:
        results = {name: values[: len(work.cases)] for name, values in buffers.items()}
        store.write_chunk(work.chunk, results, work.remarks)
        Checkpoint(store.path, work.chunk).remove()

    return work_through(assignment, ranks, request, lambda chunk: (buffers, 0), deliver)
