"""Random draws, each a function of (seed, replicate, purpose, step, attempt, agent id) alone."""

import math

import numpy as np

from mpisim.jit.options import inline
from mpisim.jit.scalars import multiply_add

# The purposes. Renumbering them would change every result.
PLACE, FIRST_CASES, DISTANCING, FIRST_VISIT, WALK, PUB_PLACE, CONTACT, BIRTH, DEATH, FATALITY, TRAIT = range(
    11
)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_FEISTEL_ROUNDS = 6
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8))

Key = np.uint64


@inline
def bits(key: Key, counter: int) -> Key:
    """SplitMix64."""
    value = key + np.uint64(counter) * _GOLDEN
    value = (value ^ value >> np.uint64(30)) * _MIX_1
    value = (value ^ value >> np.uint64(27)) * _MIX_2
    return value ^ value >> np.uint64(31)


@inline
def stream(seed: int, replicate: int, purpose: int, step: int, attempt: int) -> Key:
    return bits(bits(bits(bits(bits(_GOLDEN, seed), replicate), purpose), step), attempt)


@inline
def uniform(key: Key, agent: int) -> float:
    """Return a number strictly between 0 and 1."""
    return (np.int64(bits(key, agent) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def direction(value: Key, dimensions: int) -> tuple[float, float, float]:
    """Turn `bits` into a uniform unit vector, with no branch and no library call, so that loops vectorise."""
    quadrant = value >> np.uint64(62)
    angle = (np.int32(value >> np.uint64(32) & np.uint64(2**30 - 1)) - (2**29 - 0.5)) * (math.pi * 2.0**-31)
    sine, cosine = angle * _series(_SINE, angle * angle), _series(_COSINE, angle * angle)
    x, y = (-sine, cosine) if quadrant & np.uint64(1) else (cosine, sine)
    x, y = (-x, -y) if quadrant & np.uint64(2) else (x, y)
    if dimensions == 2:
        return x, y, 0.0
    z = (np.int32(value & np.uint64(2**31 - 1)) - (2**30 - 0.5)) * 2.0**-30
    ring = math.sqrt(1.0 - z * z)
    return ring * x, ring * y, z


@inline
def _series(c: tuple[float, ...], x: float) -> float:
    """A polynomial of 8 terms by Estrin's scheme, whose chain is half as long as Horner's."""
    square = x * x
    low = multiply_add(multiply_add(c[3], x, c[2]), square, multiply_add(c[1], x, c[0]))
    high = multiply_add(multiply_add(c[7], x, c[6]), square, multiply_add(c[5], x, c[4]))
    return multiply_add(high, square * square, low)


@inline
def mark_picked(key: Key, first: int, picked: int, among: int, places: np.ndarray, marks: np.ndarray) -> None:
    """Mark which of the ids from `first` on are among exactly `picked` random ids below `among`.

    An id's place in a keyed permutation decides: a Feistel network, repeated until it lands inside.
    `places` is room for two rows of numbers.
    """
    if picked == 0 or picked == among:
        marks[:] = picked > 0
        return
    side, highs, lows = int(math.sqrt(among - 1)) + 1, places[0], places[1]
    high, low = divmod(first, side)
    for slot in range(len(marks)):
        highs[slot], lows[slot] = high, low
        high, low = (high, low + 1) if low + 1 < side else (high + 1, 0)
    for round_ in range(_FEISTEL_ROUNDS):
        for slot in range(len(marks)):
            highs[slot], lows[slot] = _feistel_round(key, round_, highs[slot], lows[slot], side)
    # A random turn gives each agent exactly the same chance, however few there are.
    turn = int(uniform(key, -1) * among)
    for slot in range(len(marks)):
        high, low = highs[slot], lows[slot]
        while high * side + low >= among:
            for round_ in range(_FEISTEL_ROUNDS):
                high, low = _feistel_round(key, round_, high, low, side)
        place = high * side + low + turn
        marks[slot] = place - (among if place >= among else 0) < picked


@inline
def _feistel_round(key: Key, round_: int, high: int, low: int, side: int) -> tuple[int, int]:
    high += int(np.int64(bits(key, low * _FEISTEL_ROUNDS + round_) >> np.uint64(32))) * side >> 32
    return low, high - (side if high >= side else 0)
