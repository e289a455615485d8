"""How a study's cases are cut into chunks: runs of consecutive cases that are blocks of its arrays too."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Chunks:
    sizes: tuple[int, ...]
    # 1 on the leading dimensions, a part of one dimension, and all of those after it.
    shape: tuple[int, ...]

    @classmethod
    def of_at_most(cls, length: int, sizes: tuple[int, ...]) -> "Chunks":
        shape: list[int] = []
        for size in reversed(sizes):
            pieces = math.ceil(size / length)
            shape.insert(0, math.ceil(size / pieces))
            length = length // size if pieces == 1 else 1
        return cls(sizes, tuple(shape))

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(math.ceil(size / part) for size, part in zip(self.sizes, self.shape, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    @property
    def length(self) -> int:
        """The cases in a full chunk."""
        return math.prod(self.shape)

    def place(self, chunk: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(chunk, self.grid)))

    def cases(self, chunk: int) -> range:
        first, count = 0, 1
        for place, part, size in zip(self.place(chunk), self.shape, self.sizes, strict=True):
            first = first * size + place * part
            count *= min(part, size - place * part)
        return range(first, first + count)

    def holding(self, cases: np.ndarray) -> np.ndarray:
        """Return the chunk of each case."""
        if not self.sizes:
            return np.zeros_like(cases)
        along = zip(np.unravel_index(cases, self.sizes), self.shape, strict=True)
        return np.ravel_multi_index([places // part for places, part in along], self.grid)
