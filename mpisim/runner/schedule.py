"""Sharing chunks out: each team of ranks takes the next one as soon as it is free."""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn

from mpisim.engines import engine_for
from mpisim.errors import describe_failure
from mpisim.parallel.board import Board, Counter, open_board
from mpisim.parallel.ranks import Ranks
from mpisim.runner.chunk import Shelf, work_out
from mpisim.runner.heartbeat import RankHeartbeat
from mpisim.runner.progress import Progress
from mpisim.runner.signals import StopRequest

_SECONDS_FOR_ANOTHER_TO_SPEAK = 5.0


@dataclass(frozen=True)
class Assignment:
    shelf: Shelf
    chunks: Sequence[int]
    teams: int
    # The cases to be solved, if their progress is to be shown.
    shown_cases: int = 0


def work_through(assignment: Assignment, ranks: Ranks, request: StopRequest) -> bool:
    """Work out the chunks, and say if the run was stopped. Collective."""
    team_number = ranks.rank * assignment.teams // ranks.size
    board, team = open_board(ranks), ranks.split(team_number)
    engine, progress = engine_for(assignment.shelf.layout.study), None
    if assignment.shown_cases and ranks.is_root:
        progress = Progress(assignment.shown_cases * engine.cost().work, engine.cost().unit)
    heartbeat = RankHeartbeat(board, request, progress)
    own_chunks = _take(assignment, team_number, board, heartbeat)
    try:
        engine.compile(ranks)
        while (chunk := team.broadcast(next(own_chunks, None) if team.is_root else None)) is not None:
            if not work_out(chunk, engine, assignment.shelf, team, heartbeat):
                heartbeat.stop()
        ranks.wait(meanwhile=heartbeat.beat)
    except Exception as error:
        if ranks.size == 1:
            raise
        _end_all_ranks(error, board)
    finally:
        if progress:
            progress.close()
    was_stopped = any(ranks.gather(heartbeat.beat()))
    team.free()
    board.close()
    return was_stopped


def _take(assignment: Assignment, team_number: int, board: Board, heartbeat: RankHeartbeat) -> Iterator[int]:
    # A team's first ticket is its number, so none waits for a root that is still starting.
    ticket = team_number
    while ticket < len(assignment.chunks) and not heartbeat.beat():
        yield assignment.chunks[ticket]
        ticket = assignment.teams + board.add(Counter.TICKETS, 1)


def _end_all_ranks(error: Exception, board: Board) -> NoReturn:
    """Other ranks may be waiting for this one, so only an abort ends them. The first to fail speaks."""
    if board.add(Counter.FAILURES, 1, _SECONDS_FOR_ANOTHER_TO_SPEAK / 4) == 0:
        print(f"mpisim: rank {board.ranks.rank}: {describe_failure(error)}", file=sys.stderr)
    else:
        deadline = time.monotonic() + _SECONDS_FOR_ANOTHER_TO_SPEAK
        while time.monotonic() < deadline:
            board.serve()
            time.sleep(0.01)
    board.ranks.abort(getattr(error, "exit_code", 1))
