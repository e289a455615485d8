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
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))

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
def direction(key: Key, agent: int, dimensions: int) -> tuple[float, float, float]:
    """Return a uniform unit vector. It has no branch and no library call, so that loops vectorise."""
    value = bits(key, agent)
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
def _series(coefficients: tuple[float, ...], x: float) -> float:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = multiply_add(value, x, coefficient)
    return value


@inline
def is_picked(key: Key, agent: int, picked: int, among: int) -> bool:
    """Say if `agent` is one of exactly `picked` random ids below `among`.

    Its place in a keyed permutation decides: a Feistel network, repeated until it lands inside.
    """
    if picked == 0 or picked == among:
        return picked > 0
    side = int(math.sqrt(among - 1)) + 1
    left, right = divmod(np.uint64(agent), np.uint64(side))
    high, low = np.int64(left), np.int64(right)
    while True:
        for round_ in range(_FEISTEL_ROUNDS):
            shift = np.int64(bits(key, low * _FEISTEL_ROUNDS + round_) >> np.uint64(32)) * side >> 32
            high, low = low, high + shift - (side if high + shift >= side else 0)
        if high * side + low < among:
            # A random turn gives each agent exactly the same chance, however few there are.
            place = high * side + low + int(uniform(key, -1) * among)
            return place - (among if place >= among else 0) < picked
