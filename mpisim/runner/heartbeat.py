"""A rank's chores between pieces of work: report progress, pass on a request to stop, and hear of one."""

import time

from mpisim.parallel.board import Board, Counter
from mpisim.runner.progress import Progress
from mpisim.runner.signals import StopRequest

_SECONDS_BETWEEN_BEATS = 0.1
# Beats reach one rank, so with many ranks each beats less often.
_MOST_BEATS_PER_SECOND = 20_000


class RankHeartbeat:
    def __init__(self, board: Board, request: StopRequest, progress: Progress | None) -> None:
        self._board, self._request, self._progress = board, request, progress
        self._interval = max(_SECONDS_BETWEEN_BEATS, board.ranks.size / _MOST_BEATS_PER_SECOND)
        self._next_beat, self._unreported, self._stopping = 0.0, 0, False

    def add_work(self, amount: int) -> None:
        self._unreported += amount

    def stop(self) -> None:
        """Another rank of the team has heard of a stop before this one."""
        self._stopping = True

    def beat(self) -> bool:
        """Do the chores if they are due, and say if the run is to stop. Cheap, and not collective."""
        board = self._board
        board.serve()
        if time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + self._interval
            asked = self._stopping or self._request.is_made(look_for_file=board.ranks.is_root)
            self._stopping = bool(board.post(Counter.STOPS, asked)) or asked
            done = board.post(Counter.WORK_DONE, self._unreported) + self._unreported
            self._unreported = 0
            if self._progress:
                self._progress.show(done)
        return self._stopping
