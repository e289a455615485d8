"""Counters that every rank can add to at any time, with no rank set aside to serve them."""

from enum import IntEnum

import numpy as np

from mpisim.parallel.ranks import Ranks


class Counter(IntEnum):
    TICKETS = 0
    WORK_DONE = 1
    STOPS = 2
    FAILURES = 3


class Board:
    """Making it and closing it are collective."""

    def __init__(self, ranks: Ranks) -> None:
        self._values, self._window, self.ranks = np.zeros(len(Counter), np.int64), None, ranks
        if ranks.size > 1:
            from mpi4py import MPI

            size = self._values.nbytes if ranks.is_root else 0
            self._window = MPI.Win.Allocate(size, self._values.itemsize, comm=ranks.communicator)
            self._window.Lock_all()
            if ranks.is_root:
                self._window.Put(self._values, 0)
                self._window.Flush(0)
            ranks.wait()

    def add(self, counter: Counter, amount: int) -> int:
        """Add to a counter in one atomic step, and return the value that it had."""
        before, added = self._values[counter : counter + 1].copy(), np.array([amount], np.int64)
        if self._window is None:
            self._values[counter] += amount
        else:
            self._window.Fetch_and_op(added, before, 0, counter)
            self._window.Flush(0)
        return int(before[0])

    def serve(self) -> None:
        """Let the library answer other ranks. Some answer only while the root is inside an MPI call."""
        if self._window is not None:
            self.ranks.communicator.Iprobe()

    def close(self) -> None:
        if self._window is not None:
            self._window.Unlock_all()
            self._window.Free()
