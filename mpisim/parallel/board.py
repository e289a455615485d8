"""Counters that every rank can add to at any time, with no rank set aside to serve them."""

import math
import time
from enum import IntEnum
from typing import Any

import numpy as np

from mpisim.parallel.ranks import Ranks


class Counter(IntEnum):
    TICKETS = 0
    WORK_DONE = 1
    STOPS = 2
    FAILURES = 3


def open_board(ranks: Ranks) -> "Board":
    """Collective."""
    if ranks.size == 1:
        return Board(ranks)
    window = _allocate_window(ranks)
    return WindowBoard(ranks, window) if all(ranks.gather(window is not None)) else MessageBoard(ranks)


def _allocate_window(ranks: Ranks) -> Any:
    """Return None where the library has no windows, as some builds of Open MPI have none over TCP."""
    from mpi4py import MPI

    try:
        return MPI.Win.Allocate(8 * len(Counter) if ranks.is_root else 0, 8, comm=ranks.communicator)
    except (MPI.Exception, NotImplementedError):
        return None


class Board:
    """The board of a lone rank."""

    means = "in this process"

    def __init__(self, ranks: Ranks) -> None:
        self._values, self.ranks = np.zeros(len(Counter), np.int64), ranks

    def add(self, counter: Counter, amount: int, patience: float = math.inf) -> int:
        """Add to a counter in one atomic step, and return the value that it had.

        After `patience` seconds with no answer, an older value will do.
        """
        self._values[counter] += amount
        return int(self._values[counter]) - amount

    def post(self, counter: Counter, amount: int) -> int:
        """As `add`, but safe while the root waits for this rank: the sum and the answer may come late."""
        return self.add(counter, amount)

    def serve(self) -> None:
        """Answer other ranks. The root must call it often."""

    def close(self) -> None:
        """Collective."""


class WindowBoard(Board):
    means = "through a one-sided window"

    def __init__(self, ranks: Ranks, window: Any) -> None:
        super().__init__(ranks)
        self._window = window
        window.Lock_all()
        if ranks.is_root:
            window.Put(self._values, 0)
            window.Flush(0)
        ranks.wait()

    def add(self, counter: Counter, amount: int, patience: float = math.inf) -> int:
        added, before = np.array([amount], np.int64), np.zeros(1, np.int64)
        self._window.Fetch_and_op(added, before, 0, counter)
        self._window.Flush(0)
        return int(before[0])

    def serve(self) -> None:
        # Some libraries answer only while the root is inside an MPI call.
        self.ranks.communicator.Iprobe()

    def close(self) -> None:
        self._window.Unlock_all()
        self._window.Free()


class MessageBoard(Board):
    """The root holds the counters. Any other rank has at most one question under way, and the last answer."""

    means = "by messages to rank 0, since the library has no one-sided windows here"

    def __init__(self, ranks: Ranks) -> None:
        super().__init__(ranks)
        self._line = ranks.communicator.Dup()
        self._unsent, self._question, self._answer = np.zeros((3, len(Counter)), np.int64)
        self._under_way: list[Any] = []

    def add(self, counter: Counter, amount: int, patience: float = math.inf) -> int:
        if self.ranks.is_root:
            return super().add(counter, amount)
        if self._is_answered(patience):
            self.post(counter, amount)
            self._is_answered(patience)
        return int(self._values[counter])

    def post(self, counter: Counter, amount: int) -> int:
        if self.ranks.is_root:
            return super().add(counter, amount)
        self._unsent[counter] += amount
        if self._is_answered():
            self._question[:], self._unsent[:] = self._unsent, 0
            self._under_way = [self._line.Irecv(self._answer, 0), self._line.Isend(self._question, 0)]
        return int(self._values[counter])

    def serve(self) -> None:
        from mpi4py import MPI

        status = MPI.Status()
        while self.ranks.is_root and self._line.Iprobe(status=status):
            self._line.Recv(self._question, status.source)
            self._line.Send(self._values, status.source)
            self._values += self._question

    def close(self) -> None:
        self._is_answered(math.inf)
        self.ranks.wait(meanwhile=self.serve)
        self._line.Free()

    def _is_answered(self, patience: float = 0.0) -> bool:
        deadline = time.monotonic() + patience
        while not all(request.Test() for request in self._under_way):
            if time.monotonic() >= deadline:
                return False
            time.sleep(2e-4)
        self._values[:], self._under_way = self._answer, []
        return True
