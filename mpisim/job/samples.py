"""Sampling designs. A point follows from its index, so that no one has to list them all."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mpisim.job.ranges import Range
from mpisim.random_keys import counters_from, keys_for, mixed

_SOBOL_BITS = 30
_FEISTEL_ROUNDS = 8
_JITTER, _SHUFFLE, _SHIFT = range(3)


@dataclass(frozen=True)
class Design:
    """`saltelli` has blocks of `points` rows: A, B, then A with one name from B, for each name."""

    kind: str
    points: int
    ranges: dict[str, Range]
    seed: int

    @property
    def size(self) -> int:
        return self.points * (len(self.ranges) + 2 if self.kind == "saltelli" else 1)

    def column(self, name: str, index: np.ndarray) -> np.ndarray:
        return self.ranges[name].at(self.shares(list(self.ranges).index(name), index.astype(np.uint64)))

    def shares(self, axis: int, index: np.ndarray) -> np.ndarray:
        """Return the points' coordinate along `axis` of the unit cube."""
        if self.kind == "sobol":
            return self._sobol(axis, index)
        if self.kind == "saltelli":
            block, row = np.divmod(index, self.points)
            from_b = (block == 1) | (block == axis + 2)
            return np.where(from_b, self._sobol(axis + len(self.ranges), row), self._sobol(axis, row))
        jitter = (_hash(_key(self.seed, _JITTER, axis), index) >> 11) * 2.0**-53
        if self.kind == "random":
            return jitter
        return (_permute(index, self.points, _key(self.seed, _SHUFFLE, axis)) + jitter) / self.points

    def _sobol(self, axis: int, index: np.ndarray) -> np.ndarray:
        axes = len(self.ranges) * (2 if self.kind == "saltelli" else 1)
        gray_code = index ^ (index >> 1)
        # A random digital shift keeps the points' balance, and takes the first off the corner.
        bits = np.full_like(index, _key(self.seed, _SHIFT, axis) >> 11)
        for bit, direction in enumerate(_sobol_directions(axes, (self.points - 1).bit_length())[:, axis]):
            bits ^= (gray_code >> bit & 1) * direction
        return bits * 2.0**-53


@cache
def _sobol_directions(axes: int, bits: int) -> np.ndarray:
    """Return SciPy's direction numbers (bit, axis), as 53-bit fractions.

    SciPy reaches a point only by passing all before it. Point 2**(k+1) - 1 is direction k itself.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(axes, scramble=False, bits=_SOBOL_BITS)
    sequence.random(1)
    directions = np.empty((bits, axes), np.uint64)
    for bit in range(bits):
        sequence.fast_forward(2**bit - 1)
        directions[bit] = sequence.random(1)[0] * 2.0**53
    return directions


@cache
def _key(*parts: int) -> int:
    return int(keys_for(*parts))


def _hash(key: int, counter: np.ndarray) -> np.ndarray:
    return mixed(counters_from(np.array(key, np.uint64), counter))


def _permute(index: np.ndarray, size: int, key: int) -> np.ndarray:
    """Return a keyed permutation of 0..size-1: a Feistel network, repeated until it lands inside."""
    side = math.isqrt(size - 1) + 1
    round_keys = [_key(key, round_) for round_ in range(_FEISTEL_ROUNDS)]
    result, outside = index.copy(), np.ones(index.shape, bool)
    while outside.any():
        left, right = np.divmod(result[outside], side)
        for round_key in round_keys:
            left, right = right, (left + (_hash(round_key, right) >> 32)) % side
        result[outside] = left * side + right
        outside = result >= size
    return result
