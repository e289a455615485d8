"""The agents of one tile, in no order that matters to any result."""

import numpy as np

from mpisim.engines.agents.columns import DEAD, HEALTH, Columns, Law, Region
from mpisim.jit.cache import kernel
from mpisim.jit.lane_access import scratch

_STRIPS = 256
# Below this, all that a step touches is in the cache anyway.
_WORTH_SORTING = 300_000
_STEPS_BETWEEN_SORTS = 500
_new_strip_counts = scratch(np.int64, _STRIPS + 1)


def record_length(law: Law) -> int:
    """Return the numbers in a record: an agent's reals, clocks, id and flags as one row of float64."""
    return sum(_row_counts(law)) + 2


def _row_counts(law: Law) -> tuple[int, int]:
    places = 2 if law.has_pub else 1
    return law.dimensions * places + sum(row >= 0 for row in law.trait_rows), places


def bytes_per_agent(law: Law) -> int:
    reals, clocks = _row_counts(law)
    return 8 * reals + 4 * clocks + 9


class Population:
    def __init__(self, law: Law, capacity: int) -> None:
        self.law, self.count = law, 0
        self._allocate(capacity)
        # Agents that have left their place in the sorted order, and the steps since it was made.
        self._displaced = self._unsorted_steps = 0

    def _allocate(self, capacity: int) -> None:
        # Memory that is never written is never resident, so spare slots cost nothing.
        reals, clocks = _row_counts(self.law)
        self.columns = Columns(
            _aligned_rows(reals, capacity, np.float64),
            _aligned_rows(clocks, capacity, np.int32),
            _aligned_rows(1, capacity, np.int64)[0],
            _aligned_rows(1, capacity, np.uint8)[0],
        )
        self._rows = [*self.columns.reals, *self.columns.clocks, self.columns.ids, self.columns.flags]
        self.slot_list = np.empty(len(self.columns.ids), np.int64)
        self.point_list = np.empty((len(self.columns.ids), 3))

    def extend(self, more: int) -> slice:
        """Add `more` slots at the end, and return them to be filled."""
        added = slice(self.count, self.count + more)
        if added.stop > len(self.columns.ids):
            old_rows = self._rows
            self._allocate(2 * added.stop)
            for new, old in zip(self._rows, old_rows, strict=True):
                new[: self.count] = old[: self.count]
        self.count += more
        self._displaced += more
        return added

    def records(self, slots: np.ndarray | slice) -> np.ndarray:
        return np.stack([row[: self.count][slots] for row in self._rows], axis=1, dtype=np.float64)

    def replace(self, slots: np.ndarray, records: np.ndarray) -> None:
        """Remove the agents in the rising `slots`, and add those in `records`."""
        reused = min(len(slots), len(records))
        holes, self._displaced = slots[reused:], self._displaced + len(slots)
        added = self.extend(len(records) - reused)
        for row, values in zip(self._rows, records.T, strict=True):
            row[slots[:reused]] = values[:reused]
            row[added] = values[reused:]
        if len(holes):
            self._close(holes)

    def _close(self, holes: np.ndarray) -> None:
        self.count -= len(holes)
        inner = holes[: np.searchsorted(holes, self.count)]
        in_tail = np.ones(len(holes), bool)
        in_tail[holes[len(inner) :] - self.count] = False
        fillers = self.count + np.flatnonzero(in_tail)
        for row in self._rows:
            row[inner] = row[fillers]

    def drop_dead(self) -> None:
        dead = np.flatnonzero(self.columns.flags[: self.count] & HEALTH == DEAD)
        self._displaced += len(dead)
        self._close(dead)

    def tidy(self, region: Region) -> None:
        """Now and then, sort the agents into strips of the tile, so that neighbours share cache lines."""
        self._unsorted_steps += 1
        is_due = self._displaced > self.count // 2 or self._unsorted_steps > _STEPS_BETWEEN_SORTS
        if self.count < _WORTH_SORTING or not is_due:
            return
        axis, targets = self.law.dimensions - 1, self.slot_list[: self.count]
        low, high = max(region.low[axis], 0.0), min(region.high[axis], self.law.box)
        _sorted_slots(self.columns.reals[axis, : self.count], low, _STRIPS / (high - low), targets)
        spare = np.empty(self.count)
        for row in self._rows:
            in_order = spare.view(row.dtype)[: self.count]
            in_order[targets] = row[: self.count]
            row[: self.count] = in_order
        self.slot_list = np.empty_like(self.slot_list)
        self._displaced = self._unsorted_steps = 0


def _aligned_rows(rows: int, length: int, dtype: type) -> np.ndarray:
    """Return an empty array in which each row starts on a cache line."""
    length = -(-length // 64) * 64
    memory = np.empty(rows * length * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + len(memory) - 64].view(dtype).reshape(rows, length)


@kernel
def _sorted_slots(coordinate: np.ndarray, low: float, scale: float, targets: np.ndarray) -> None:
    starts = _new_strip_counts()
    for slot in range(len(targets)):
        targets[slot] = min(max(int((coordinate[slot] - low) * scale), 0), _STRIPS - 1)
        starts[targets[slot] + 1] += 1
    for strip in range(_STRIPS):
        starts[strip + 1] += starts[strip]
    for slot in range(len(targets)):
        strip = targets[slot]
        targets[slot] = starts[strip]
        starts[strip] += 1
