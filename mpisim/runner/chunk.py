"""Working out one chunk: only its unfinished cases, and keeping those that finish before a stop."""

import math
import time
from pathlib import Path
from typing import Protocol

import numpy as np

from mpisim.engines.protocol import Engine, Work
from mpisim.job.status import Remarks, Status
from mpisim.parallel.ranks import Ranks
from mpisim.runner.heartbeat import RankHeartbeat
from mpisim.store.checkpoints import Checkpoint
from mpisim.store.kept import keep_cases, remove_kept_cases
from mpisim.store.layout import Buffers, Layout
from mpisim.store.study_store import StudyStore


class Shelf(Protocol):
    """Where results go. Only `room_for` is called on other ranks than a team's root."""

    layout: Layout
    store: Path | None
    checkpoint_every: float

    def room_for(self, chunk: int) -> Buffers: ...

    def restore(self, chunk: int, buffers: Buffers) -> Remarks:
        """Fill in the cases that were finished before."""

    def keep(self, chunk: int, members: np.ndarray, buffers: Buffers, remarks: Remarks) -> None: ...

    def deliver(self, chunk: int, buffers: Buffers, remarks: Remarks) -> None: ...


class StoreShelf:
    def __init__(self, store: StudyStore, begun: set[int], checkpoint_every: float) -> None:
        self.layout, self.checkpoint_every = store.layout, checkpoint_every
        self.store: Path | None = store.path
        self._store, self._begun = store, begun
        self._buffers = store.layout.new_buffers(store.layout.chunks.length)

    def room_for(self, chunk: int) -> Buffers:
        count = len(self.layout.chunks.cases(chunk))
        self._buffers["status"][:] = Status.PENDING
        return {name: values[:count] for name, values in self._buffers.items()}

    def restore(self, chunk: int, buffers: Buffers) -> Remarks:
        return self._store.read_finished(chunk, buffers) if chunk in self._begun else {}

    def keep(self, chunk: int, members: np.ndarray, buffers: Buffers, remarks: Remarks) -> None:
        keep_cases(self._store.path, chunk, members, buffers, remarks)

    def deliver(self, chunk: int, buffers: Buffers, remarks: Remarks) -> None:
        self._store.write_chunk(chunk, buffers, remarks)
        Checkpoint(self._store.path, chunk).remove()
        remove_kept_cases(self._store.path, chunk)


class MemoryShelf:
    store: Path | None = None
    checkpoint_every = math.inf

    def __init__(self, layout: Layout) -> None:
        self.layout, self.buffers = layout, layout.new_buffers(layout.study.cases.count)
        # For each chunk that this rank has delivered.
        self.remarks: dict[int, Remarks] = {}

    def room_for(self, chunk: int) -> Buffers:
        cases = self.layout.chunks.cases(chunk)
        return {name: values[cases.start : cases.stop] for name, values in self.buffers.items()}

    def restore(self, chunk: int, buffers: Buffers) -> Remarks:
        return {}

    def keep(self, chunk: int, members: np.ndarray, buffers: Buffers, remarks: Remarks) -> None:
        """Nothing outlives a run that has no store."""

    def deliver(self, chunk: int, buffers: Buffers, remarks: Remarks) -> None:
        self.remarks[chunk] = remarks


def work_out(chunk: int, engine: Engine, shelf: Shelf, team: Ranks, heartbeat: RankHeartbeat) -> bool:
    """Return False if the run was stopped first. Collective over the team."""
    buffers = shelf.room_for(chunk)
    earlier = shelf.restore(chunk, buffers) if team.is_root else {}
    slots = team.broadcast(np.flatnonzero(buffers["status"] == Status.PENDING) if team.is_root else None)
    assert slots is not None
    keeper = _Keeper(chunk, shelf, buffers, earlier, heartbeat)
    cases, own = shelf.layout.chunks.cases(chunk).start + slots, keeper if team.is_root else heartbeat
    work = Work(chunk, cases, slots, buffers, team, own, shelf.store, shelf.checkpoint_every, keeper.said)
    is_finished = not len(slots) or engine.solve(work)
    if team.is_root and buffers["status"].all():
        shelf.deliver(chunk, buffers, keeper.remarks)
    elif team.is_root:
        keeper.keep()
    return is_finished


class _Keeper:
    """A heartbeat that also puts a chunk's finished cases on the shelf, at each checkpoint."""

    def __init__(
        self, chunk: int, shelf: Shelf, buffers: Buffers, earlier: Remarks, heartbeat: RankHeartbeat
    ) -> None:
        self._chunk, self._shelf, self._buffers, self._earlier = chunk, shelf, buffers, earlier
        self._heartbeat, self.said = heartbeat, Remarks()
        self._safe, self._last_look = int(np.count_nonzero(buffers["status"])), time.monotonic()

    @property
    def remarks(self) -> Remarks:
        return self.said | self._earlier

    def add_work(self, amount: int) -> None:
        self._heartbeat.add_work(amount)

    def beat(self) -> bool:
        if time.monotonic() - self._last_look >= self._shelf.checkpoint_every:
            self.keep()
        return self._heartbeat.beat()

    def keep(self) -> None:
        # A copy, and before the rows, since a kernel may be filling the buffers meanwhile.
        members = np.flatnonzero(self._buffers["status"].copy())
        if len(members) > self._safe:
            self._shelf.keep(self._chunk, members, self._buffers, self.remarks)
            self._safe = len(members)
        self._last_look = time.monotonic()
