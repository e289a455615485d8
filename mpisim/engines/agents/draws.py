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
# tan x = x P(x²) / Q(x²), to rounding for |x| <= π/4: Lambert's continued fraction, cut after 8 terms.
_P, _Q = (2027025.0, -270270.0, 6930.0, -36.0), (2027025.0, -945945.0, 51975.0, -630.0)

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
    turn = np.int32((value >> np.uint64(32)) + np.uint64(2**29))
    half = multiply_add(np.int32(turn & 2**31 - 1), math.pi * 2.0**-32, math.pi * (2.0**-33 - 0.25))
    s = half * half
    p = half * multiply_add(multiply_add(multiply_add(_P[3], s, _P[2]), s, _P[1]), s, _P[0])
    q = multiply_add(multiply_add(multiply_add(s + _Q[3], s, _Q[2]), s, _Q[1]), s, _Q[0])
    # From the tangent of half the angle. The divider works beside the units that multiply.
    sign = -1.0 if turn < 0 else 1.0
    scaled = (p + p) * sign / multiply_add(p, p, q * q)
    x, y = multiply_add(-scaled, p, sign), scaled * q
    if dimensions == 2:
        return x, y, 0.0
    z = (np.int32(value & np.uint64(2**31 - 1)) - (2**30 - 0.5)) * 2.0**-30
    ring = math.sqrt(1.0 - z * z)
    return ring * x, ring * y, z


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
