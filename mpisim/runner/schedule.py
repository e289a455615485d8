"""Sharing chunks out: each team of ranks takes the next one as soon as it is free."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from mpisim.engines import engine_for
from mpisim.engines.protocol import Work
from mpisim.errors import describe_failure
from mpisim.job.status import Status
from mpisim.parallel.board import Board, Counter
from mpisim.parallel.ranks import Ranks
from mpisim.runner.progress import Progress
from mpisim.runner.pulse import Pulse
from mpisim.runner.signals import StopRequest
from mpisim.store.layout import Buffers, Layout


@dataclass(frozen=True)
class Assignment:
    layout: Layout
    chunks: Sequence[int]
    teams: int
    store: Path | None = None
    checkpoint_every: float = float("inf")
    shows_progress: bool = False


def work_through(
    assignment: Assignment,
    ranks: Ranks,
    request: StopRequest,
    room_for: Callable[[int], tuple[Buffers, int]],
    deliver: Callable[[Work], None],
) -> bool:
    """Work out the chunks, and say if the run was stopped. Collective.

    `room_for(chunk)` gives the buffers and the first slot for a chunk's results, and one rank of its
    team then calls `deliver`.
    """
    board, team = Board(ranks), ranks.split(ranks.rank * assignment.teams // ranks.size)
    progress = _progress(assignment) if assignment.shows_progress and ranks.is_root else None
    pulse = Pulse(board, request, progress)
    engine = engine_for(assignment.layout.study)
    try:
        engine.compile(ranks)
        while (
            chunk := team.broadcast(_take(assignment, board, pulse) if team.is_root else None)
        ) is not None:
            work = _work_of(assignment, chunk, team, pulse, *room_for(chunk))
            if engine.solve(work) and team.is_root:
                deliver(work)
        ranks.wait(meanwhile=pulse.beat)
    except Exception as error:
        if ranks.size == 1:
            raise
        _end_all_ranks(error, board)
    finally:
        if progress:
            progress.close()
    was_stopped = any(ranks.gather(pulse.beat()))
    team.free()
    board.close()
    return was_stopped


def _take(assignment: Assignment, board: Board, pulse: Pulse) -> int | None:
    if pulse.beat():
        return None
    ticket = board.add(Counter.TICKETS, 1)
    return assignment.chunks[ticket] if ticket < len(assignment.chunks) else None


def _work_of(
    assignment: Assignment, chunk: int, team: Ranks, pulse: Pulse, buffers: Buffers, first_slot: int
) -> Work:
    cases = assignment.layout.chunks.cases(chunk)
    places = np.arange(len(cases))
    buffers["status"][first_slot + places] = Status.PENDING
    store, every = assignment.store, assignment.checkpoint_every
    return Work(chunk, cases.start + places, first_slot + places, buffers, team, pulse, store, every)


def _progress(assignment: Assignment) -> Progress:
    cost = engine_for(assignment.layout.study).cost()
    cases = sum(len(assignment.layout.chunks.cases(chunk)) for chunk in assignment.chunks)
    return Progress(cases * cost.work, cost.unit)


def _end_all_ranks(error: Exception, board: Board) -> NoReturn:
    """Other ranks may be waiting for this one, so only an abort ends them. The first to fail speaks."""
    if board.add(Counter.FAILURES, 1) == 0:
        print(f"mpisim: rank {board.ranks.rank}: {describe_failure(error)}", file=sys.stderr)
    else:
        for _ in range(500):
            board.serve()
            time.sleep(0.01)
    board.ranks.abort(getattr(error, "exit_code", 1))
