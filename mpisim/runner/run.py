"""Running what is not yet done of a study, into its store."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mpisim.errors import InputError, MpisimError
from mpisim.job.source import JobLike
from mpisim.parallel.ranks import Ranks
from mpisim.runner.chunk import StoreShelf
from mpisim.runner.parts import Part
from mpisim.runner.platforms import platforms_of
from mpisim.runner.prepare import plan_job, ready_store
from mpisim.runner.schedule import Assignment, work_through
from mpisim.runner.sharing import check_shared
from mpisim.runner.signals import StopRequest
from mpisim.runner.teams import least_team_size, memory_per_rank, team_count
from mpisim.store.files import PRIVATE
from mpisim.store.layout import Layout
from mpisim.store.platforms import Platform, describe_difference, record_platforms
from mpisim.store.study_store import StudyStore
from mpisim.store.survey import Survey, mark_to_be_redone, survey, sweep_up_if_finished

log = logging.getLogger("mpisim")


@dataclass(frozen=True)
class Options:
    overrides: Sequence[str] = ()
    part: Part = field(default_factory=Part)
    ranks_per_case: int | None = None
    checkpoint_every: float = 600.0
    overwrite: bool = False
    extend: bool = False
    shows_progress: bool = False


@dataclass(frozen=True)
class Outcome:
    store: StudyStore
    # Of this part's cases.
    before: Survey
    after: Survey


def run_into_store(job: JobLike, path: Path, options: Options, ranks: Ranks, request: StopRequest) -> Outcome:
    """Collective. Cases are pending afterwards only if the run was stopped."""
    memory = memory_per_rank(ranks)
    layout, least = ranks.from_root(lambda: _plan(job, options, ranks.size, memory))
    store = ready_store(path, layout, ranks, request, overwrite=options.overwrite, extend=options.extend)
    check_shared(ranks, store.path / PRIVATE, path)
    before = found = ranks.from_root(lambda: _take_stock(store, options.part))
    if not found.unfinished:
        return Outcome(store, before, found)
    platforms = platforms_of(ranks)
    bound = ranks.from_root(lambda: _begin_writing(store, platforms))
    # Once more, for what a crashed node had damaged in a chunk that this run took up from a checkpoint.
    for _ in range(2):
        teams = team_count(store.layout, len(found.unfinished), ranks.size, least, options.ranks_per_case)
        shelf = StoreShelf(bound, found.begun, options.checkpoint_every)
        shown = found.unsolved if options.shows_progress else 0
        was_stopped = work_through(Assignment(shelf, found.unfinished, teams, shown), ranks, request)
        found = ranks.from_root(lambda: _end_writing(bound, options.part))
        if was_stopped or not found.unfinished:
            return Outcome(store, before, found)
    raise MpisimError(f"{path}: chunks went missing as they were written. Check the disk, and run again.")


def _plan(job: JobLike, options: Options, ranks: int, memory: int) -> tuple[Layout, int]:
    layout = plan_job(job, options.overrides)
    return layout, least_team_size(layout, ranks, memory, options.ranks_per_case)


def _begin_writing(store: StudyStore, platforms: list[Platform]) -> StudyStore:
    if not os.access(store.path, os.W_OK):
        raise InputError(
            f"{store.path}: cannot be written. Give yourself the right to, or copy it elsewhere."
        )
    bound = store.bound()
    for other in record_platforms(bound.path, platforms):
        if all(differences := [describe_difference(other, own) for own in platforms]):
            log.warning(
                "%s was begun on another platform (then and now: %s). "
                "Its last bits may differ from a run on one.",
                store.path,
                differences[0],
            )
            break
    return bound


def _end_writing(store: StudyStore, part: Part) -> Survey:
    store.check_not_replaced()
    record_platforms(store.path)
    return _take_stock(store, part)


def _take_stock(store: StudyStore, part: Part) -> Survey:
    """Survey the part, mark its damaged chunks to be redone, and sweep up after a finished study."""
    found = survey(store, part.chunks(store.layout.chunks.count))
    if found.damaged:
        log.warning("%s, and will be worked out again.", found.describe_damage())
        mark_to_be_redone(store, found.damaged)
    if not found.unfinished:
        sweep_up_if_finished(store)
    return found
