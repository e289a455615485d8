"""Running a study with no store. Under MPI, every rank ends up with all the results."""

import logging

from mpisim.errors import InputError, StoppedError
from mpisim.job.source import JobLike
from mpisim.job.status import Remarks
from mpisim.parallel.ranks import Ranks
from mpisim.runner.chunk import MemoryShelf
from mpisim.runner.prepare import plan_job
from mpisim.runner.schedule import Assignment, work_through
from mpisim.runner.signals import StopRequest
from mpisim.runner.teams import least_team_size, memory_per_rank, team_count
from mpisim.store.layout import Buffers, Layout
from mpisim.store.survey import Survey
from mpisim.wording import show_bytes


def run_in_memory(job: JobLike, ranks: Ranks, request: StopRequest) -> tuple[Layout, Buffers, Survey]:
    """Collective."""
    memory = memory_per_rank(ranks)
    layout, least = ranks.from_root(lambda: _prepare(job, ranks.size, memory))
    chunks, shelf = layout.chunks, MemoryShelf(layout)
    teams, buffers = team_count(layout, chunks.count, ranks.size, least, None), shelf.buffers
    if work_through(Assignment(shelf, range(chunks.count), teams), ranks, request):
        raise StoppedError("stopped. Nothing is kept, since the run had no store.")
    remarks: dict[int, Remarks] = {}
    for owner, theirs in enumerate(ranks.gather(shelf.remarks)):
        remarks |= theirs
        for cases in map(chunks.cases, theirs if ranks.size > 1 else ()):
            for values in buffers.values():
                ranks.copy_from(owner, values[cases.start : cases.stop])
    found = Survey()
    found.count(buffers["status"])
    for chunk in sorted(remarks):
        found.remarks = remarks[chunk] | found.remarks
    return layout, buffers, found


def _prepare(job: JobLike, ranks: int, memory: int) -> tuple[Layout, int]:
    layout = plan_job(job)
    if layout.total_bytes > memory:
        raise InputError(
            f"{layout.study.source.label}: the results take {show_bytes(layout.total_bytes)}, and a rank has "
            f"{show_bytes(memory)} of memory. Give a store, or set output.trajectories = false."
        )
    if groups := " and ".join(layout.contents.groups):
        logging.getLogger("mpisim").warning(
            "%s are written only to a store, and this run has none.", groups.capitalize()
        )
    return layout, least_team_size(layout, ranks, memory, None)
