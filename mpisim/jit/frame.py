"""The one block of memory that emitted functions work in, laid out before they are written."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_CACHE_LINE = 64


@dataclass(frozen=True)
class Field:
    """`rows` rows of `lanes` numbers. With 0 lanes it is a table, whose rows are single numbers."""

    offset: int
    dtype: np.dtype
    rows: int
    lanes: int

    def part(self, first: int, rows: int) -> "Field":
        return Field(
            self.offset + first * max(self.lanes, 1) * self.dtype.itemsize, self.dtype, rows, self.lanes
        )

    @property
    def flat(self) -> "Field":
        """The same memory as a table, in which a lane of a row is item row × lanes + lane."""
        return Field(self.offset, self.dtype, self.rows * self.lanes, 0)

    def of(self, memory: np.ndarray) -> np.ndarray:
        """Return it as an array (row, lane), or a table as an array of its rows."""
        shape = (self.rows, self.lanes) if self.lanes else (self.rows,)
        return np.ndarray(shape, self.dtype, memory, self.offset)


@dataclass
class Frame:
    lanes: int
    size: int = 0
    _tables: dict[tuple[str, bytes], Field] = field(default_factory=dict)

    def rows(self, count: int, dtype: Any) -> Field:
        return self._place(np.dtype(dtype), count, self.lanes)

    def numbers(self, count: int, dtype: Any) -> Field:
        return self._place(np.dtype(dtype), count, 0)

    def table(self, values: np.ndarray) -> Field:
        """Return a table that starts out with these values, and is only read."""
        key = (values.dtype.str, values.tobytes())
        if key not in self._tables:
            self._tables[key] = self.numbers(values.size, values.dtype)
        return self._tables[key]

    def allocate(self) -> np.ndarray:
        """Return new memory for it, as bytes: zeros but for the tables."""
        spare = np.zeros(self.size + _CACHE_LINE, np.uint8)
        memory = spare[-spare.ctypes.data % _CACHE_LINE :][: self.size]
        for (_, content), table in self._tables.items():
            memory[table.offset : table.offset + len(content)] = np.frombuffer(content, np.uint8)
        return memory

    def _place(self, dtype: np.dtype, rows: int, lanes: int) -> Field:
        placed = Field(self.size, dtype, rows, lanes)
        self.size += -(-max(rows * max(lanes, 1) * dtype.itemsize, 1) // _CACHE_LINE) * _CACHE_LINE
        return placed
