"""Random draws, each a function of (seed, replicate, purpose, step, attempt, agent id) alone."""

import math

import numpy as np

from mpisim.jit import random_lanes
from mpisim.jit.code import Index
from mpisim.jit.lane_math import ONE_BITS, floor, sqrt
from mpisim.jit.vectors import Lanes, fma, minimum, where
from mpisim.random_keys import STRIDE, mixed

_FEISTEL_ROUNDS = 6
# tan x = x P(x²) / Q(x²), to rounding for |x| <= π/4: Lambert's continued fraction, cut after 8 terms.
_P, _Q = (2027025.0, -270270.0, 6930.0, -36.0), (2027025.0, -945945.0, 51975.0, -630.0)
# The bits of 2.0**52, and of a sign.
_BIG, _SIGN = 0x433 << 52, 1 << 63


def bits(key: Lanes, counter: Index) -> Lanes:
    offset = counter.to(np.uint64) * STRIDE if isinstance(counter, Lanes) else counter * STRIDE % 2**64
    return mixed(key + offset)


def uniform(key: Lanes, counter: Index) -> Lanes:
    return random_lanes.uniform(bits(key, counter))


def as_real(whole: Lanes) -> Lanes:
    """For unsigned numbers below 2**52. Before AVX-512, no vector instruction converts them."""
    return (whole | _BIG).view(np.float64) - 2.0**52


def direction(value: Lanes, dimensions: int) -> list[Lanes]:
    """Turn `bits` into a uniform unit vector, with no branch and no library call."""
    turn = value + 2**61
    half = fma(as_real(turn << 1 >> 33), math.pi * 2.0**-32, math.pi * (2.0**-33 - 0.25))
    s = half * half
    p = half * fma(fma(fma(_P[3], s, _P[2]), s, _P[1]), s, _P[0])
    q = fma(fma(fma(s + _Q[3], s, _Q[2]), s, _Q[1]), s, _Q[0])
    # From the tangent of half the angle. The divider works beside the units that multiply.
    sign = (turn & _SIGN | ONE_BITS).view(np.float64)
    scaled = (p + p) * sign / fma(p, p, q * q)
    x, y = fma(-scaled, p, sign), scaled * q
    if dimensions == 2:
        return [x, y]
    z = (as_real(value & 2**31 - 1) - (2**30 - 0.5)) * 2.0**-30
    ring = sqrt(1.0 - z * z)
    return [ring * x, ring * y, z]


def place_in_line(key: Lanes, ids: Lanes, among: Lanes) -> Lanes:
    """Return where each id stands in a random order of those below `among`, for picking exact counts.

    The order is a keyed permutation: a Feistel network, repeated until it lands inside.
    """
    code, real_side = key.code, floor(sqrt(among - 1.0)) + 1.0
    side, size = (real.to(np.int64).to(np.uint64) for real in (real_side, among))
    place = code.variable(minimum(ids, size - 1))
    is_walking = code.variable(ids == ids)
    with code.loop() as go_on:
        high = (floor(as_real(place.value) / real_side) + 2.0**52).view(np.uint64) ^ _BIG
        low = place.value - high * side
        for turn in range(_FEISTEL_ROUNDS):
            shifted = high + ((bits(key, low * _FEISTEL_ROUNDS + turn) >> 32) * (side & 2**32 - 1) >> 32)
            high, low = low, _wrapped(shifted, side)
        place.value = where(is_walking.value, high * side + low, place.value)
        is_walking.value = place.value >= size
        go_on(is_walking.value)
    # A random turn gives each agent exactly the same chance, however few there are.
    return _wrapped(place.value + (uniform(key, -1) * among).to(np.int64).to(np.uint64), size).to(np.int64)


def _wrapped(value: Lanes, size: Lanes) -> Lanes:
    return where(value.to(np.int64) >= size.to(np.int64), value - size, value)
