"""The agents of one tile, in no order that matters to any result, and the lists that kernels make of them."""

from typing import Any

import numpy as np

from mpisim.engines.agents.kernels.screen import BITS_PER_AGENT
from mpisim.engines.agents.kernels.search import SPARE_TABLE_BITS
from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.plan import SALT_TO_ID, STATE, WORD
from mpisim.random_keys import STRIDE

# Below this, all that a step touches is in the cache anyway.
_WORTH_SORTING = 300_000
_STEPS_BETWEEN_SORTS = 500
_CACHE_LINE = 64


class SpreaderList:
    """The rows of one kind of spreader, and room for the search among them."""

    def __init__(self, machine: Machine, within: str | None) -> None:
        self._machine, self._within, self._count = machine, within, machine.fields.spreaders[within]
        self._rows = np.empty((0, len(machine.plan.place_columns(within)) + 2))

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._machine[self._count]]

    def reserve(self, capacity: int) -> None:
        """Make room for so many rows, and for a screen of so many agents."""
        if capacity > len(self._rows):
            kept = self.rows
            self._rows = self._attach("rows", (capacity, kept.shape[1]), np.float64)
            self._rows[: len(kept)] = kept
            self._attach("links", capacity, np.int32)
            self._attach("heads", (2 * capacity << SPARE_TABLE_BITS) + WORD, np.int32)
            self._attach("screen", 2 * capacity * BITS_PER_AGENT // 8 + WORD, np.uint8)

    def add(self, rows: np.ndarray) -> None:
        start, stop = len(self.rows), len(self.rows) + len(rows)
        self.reserve(2 * stop if stop > len(self._rows) else 0)
        self._rows[start:stop] = rows
        self._machine[self._count] = stop

    def _attach(self, kind: str, shape: Any, dtype: type) -> np.ndarray:
        return self._machine.attach(f"{kind} {self._within!r}", np.empty(shape, dtype))


class Population:
    """Memory that is never written is never resident, so spare slots cost nothing."""

    def __init__(self, machine: Machine, capacity: int) -> None:
        self._machine, self._fields = machine, machine.fields
        self.columns = {name: np.empty(0, dtype) for name, dtype in machine.plan.columns.items()}
        self.spreaders = {within: SpreaderList(machine, within) for within in machine.plan.spaces}
        self._slots = np.empty(0, np.int64)
        self._allocate(capacity)
        # Agents that have left their place in the sorted order, and how things stood when it was made.
        self._displaced = self._sorted_on = self._sorted_count = 0
        self._sorted_distancing = 0.0

    @property
    def count(self) -> int:
        return self._machine[self._fields.count]

    @property
    def unborn(self) -> int:
        return self._machine[self._fields.unborn]

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column][: self.count]

    def leavers(self) -> np.ndarray:
        """Return the slots of those whom the last move took out of the tile."""
        return np.sort(self._slots[: self._machine[self._fields.leavers]])

    def add_unborn(self, count: int) -> slice:
        """Return their slots, to be filled. All else that changes the population forgets them."""
        start = self.count + self.unborn
        self._reserve(start + count)
        self._machine[self._fields.unborn] += count
        return slice(start, start + count)

    def ids(self, slots: np.ndarray | slice) -> np.ndarray:
        return (self["salt"][slots] * np.uint64(SALT_TO_ID)).view(np.int64)

    def records(self, slots: np.ndarray | slice) -> np.ndarray:
        columns = [self.ids(slots) if name == "salt" else self[name][slots] for name in self.columns]
        return np.stack(columns, axis=1, dtype=np.float64)

    def replace(self, slots: np.ndarray, records: np.ndarray) -> None:
        """Remove the agents in the rising `slots`, and add those in `records`."""
        reused, count = min(len(slots), len(records)), self.count
        added = slice(count, count + len(records) - reused)
        self._reserve(added.stop)
        for (name, column), given in zip(self.columns.items(), records.T, strict=True):
            values = salt_of(given) if name == "salt" else given
            column[slots[:reused]] = values[:reused]
            column[added] = values[reused:]
        self._displaced += len(slots)
        self._set_count(added.stop)
        if reused < len(slots):
            self._close(slots[reused:])

    def drop(self, states: tuple[int, ...]) -> None:
        slots = np.flatnonzero(np.isin(self["flags"] & STATE, states))
        self._displaced += len(slots)
        self._close(slots)

    def tidy(self, step: int) -> None:
        """Sort the agents, now and then."""
        machine, count, distancing = self._machine, self.count, self._machine.world("distancing")
        is_mixed = self._displaced + max(count - self._sorted_count, 0) > count // 2
        is_mixed |= (
            step - self._sorted_on > _STEPS_BETWEEN_SORTS or distancing > self._sorted_distancing + 0.25
        )
        if not is_mixed or (count < _WORTH_SORTING and not distancing):
            return
        machine.call("sort_into_strips")
        spare: dict[int, np.ndarray] = {}
        for name, old in self.columns.items():
            new = (
                spare[old.itemsize].view(old.dtype)
                if old.itemsize in spare
                else _aligned(len(old), old.dtype, 0)
            )
            machine.call("scatter", old.itemsize, given=old, result=new)
            self.columns[name], spare[old.itemsize] = machine.attach(name, new), old
        self._slots = machine.attach("slots", np.empty_like(self._slots))
        self._set_count(count)
        self._displaced, self._sorted_on, self._sorted_count = 0, step, count
        self._sorted_distancing = distancing

    def _set_count(self, count: int) -> None:
        self._machine[self._fields.count], self._machine[self._fields.unborn] = count, 0

    def _reserve(self, slots: int) -> None:
        if slots > self.capacity:
            self._allocate(2 * slots)

    def _allocate(self, capacity: int) -> None:
        self.capacity, used = capacity, self.count + self.unborn
        for number, (name, old) in enumerate(self.columns.items()):
            # A kernel may run up to a word past the last agent.
            self.columns[name] = self._machine.attach(name, _aligned(capacity + WORD, old.dtype, number + 1))
            self.columns[name][:used] = old[:used]
        self._slots = self._machine.attach("slots", np.empty(capacity + 1, np.int64))
        for spreaders in self.spreaders.values():
            spreaders.reserve(capacity)

    def _close(self, holes: np.ndarray) -> None:
        count = self.count - len(holes)
        inner = holes[: np.searchsorted(holes, count)]
        in_tail = np.ones(len(holes), bool)
        in_tail[holes[len(inner) :] - count] = False
        fillers = count + np.flatnonzero(in_tail)
        for column in self.columns.values():
            column[inner] = column[fillers]
        self._set_count(count)


def salt_of(ids: np.ndarray) -> np.ndarray:
    return ids.astype(np.uint64) * np.uint64(STRIDE)


def _aligned(length: int, dtype: np.dtype, number: int) -> np.ndarray:
    """Return zeros that start on a cache line: another of its page for each number, lest columns collide."""
    size, page = length * dtype.itemsize, 4096
    memory = np.zeros(size + page, np.uint8)
    return memory[(9 * number * _CACHE_LINE - memory.ctypes.data) % page :][:size].view(dtype)
