"""Messages between the ranks that have something for each other, where none knows who will write to it.

Each sends synchronously, and joins a barrier once its own messages are taken. All receive until the
barrier is complete. This is the NBX of Hoefler, Siebert and Lumsdaine.
"""

import os
import time
from typing import NamedTuple

import numpy as np

from mpisim.parallel.ranks import Ranks

# A rank may be one round ahead of another, so rounds take turns.
_TAGS = (70, 71)
_SECONDS_BEFORE_SLEEPING = 0.02


class Parcel(NamedTuple):
    """Rows of float64, and the rank that each is for."""

    rows: np.ndarray
    targets: np.ndarray


class Post:
    """Between the use of one and of the next on the same ranks, they must meet in some collective call."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self.rounds = self.messages_sent = self.bytes_sent = 0

    def exchange(self, *parcels: Parcel) -> list[np.ndarray]:
        """Return, for each parcel, the rows sent here. One message has all for a rank. Collective."""
        if self.ranks.size == 1:
            return [parcel.rows for parcel in parcels]
        outgoing = _packed(parcels, self.ranks.size)
        own = [outgoing.pop(self.ranks.rank)] if self.ranks.rank in outgoing else []
        return _unpacked([*own, *self._deliver(outgoing)], parcels)

    def to_root(self, rows: np.ndarray) -> np.ndarray:
        """Return all ranks' rows on the root, and none elsewhere. Collective."""
        return self.exchange(Parcel(rows, np.zeros(len(rows), np.int64)))[0]

    def _deliver(self, outgoing: dict[int, np.ndarray]) -> list[np.ndarray]:
        from mpi4py import MPI

        communicator, tag, status = self.ranks.communicator, _TAGS[self.rounds % 2], MPI.Status()
        self.rounds += 1
        self.messages_sent += len(outgoing)
        self.bytes_sent += sum(message.nbytes for message in outgoing.values())
        sends = [communicator.Issend(message, target, tag) for target, message in outgoing.items()]
        received, barrier, start = {}, None, time.monotonic()
        while barrier is None or not barrier.Test():
            if communicator.Iprobe(MPI.ANY_SOURCE, tag, status):
                received[status.source] = np.empty(status.Get_count(MPI.DOUBLE))
                communicator.Recv(received[status.source], status.source, tag)
            elif barrier is None and MPI.Request.Testall(sends):
                barrier = communicator.Ibarrier()
            elif time.monotonic() - start < _SECONDS_BEFORE_SLEEPING:
                # The rank that this one waits for may need its core.
                os.sched_yield()
            else:
                time.sleep(1e-4)
        return [received[source] for source in sorted(received)]


def _packed(parcels: tuple[Parcel, ...], ranks: int) -> dict[int, np.ndarray]:
    """A message is the number of rows from each parcel, and then those rows."""
    pieces: dict[int, dict[int, np.ndarray]] = {}
    for number, (rows, targets) in enumerate(parcels):
        in_order = rows.take(np.argsort(targets.astype(np.min_scalar_type(ranks)), kind="stable"), axis=0)
        counts = np.bincount(targets)
        ends = counts.cumsum()
        for target in np.flatnonzero(counts).tolist():
            pieces.setdefault(target, {})[number] = in_order[ends[target] - counts[target] : ends[target]]
    return {
        target: np.concatenate(
            [[len(own.get(number, ())) for number in range(len(parcels))], *map(np.ravel, own.values())],
            dtype=np.float64,
        )
        for target, own in pieces.items()
    }


def _unpacked(messages: list[np.ndarray], parcels: tuple[Parcel, ...]) -> list[np.ndarray]:
    found = [[np.empty((0, parcel.rows.shape[1]))] for parcel in parcels]
    for message in messages:
        start = len(parcels)
        for pieces, rows in zip(found, message, strict=False):
            width = pieces[0].shape[1]
            pieces.append(message[start : (start := start + int(rows) * width)].reshape(-1, width))
    return [np.concatenate(pieces) for pieces in found]
