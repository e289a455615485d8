"""From random bits to uniform and exponential numbers, on lanes."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from llvmlite import ir

from mpisim.jit.lane_math import ONE_BITS, ROOT_HALF_BITS, exp_parts, polynomial, two_to
from mpisim.jit.vectors import Lanes, fma, intrinsic, maximum, where

_LN2 = 0.6931471805599453
# exp(x) is P(x) / P(-x) to rounding, with these coefficients, up to this x.
_PADE, _MOST_FOR_PADE = (1, 1 / 2, 5 / 44, 1 / 66, 1 / 792, 1 / 15840, 1 / 665280), 0.5
# Between the two as float32, read as integers.
_ROOT_TWO_TO_TWO = 0x40000000 - 0x3FB504F3


def uniform(bits: Lanes) -> Lanes:
    """Return an odd multiple of 2**-53, so strictly between 0 and 1."""
    return ((bits >> 12) | ONE_BITS).view(np.float64) - (1 - 2.0**-53)


def uniform_pair(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Each is as fine as `uniform`. Their leading 32 bits are independent."""
    return uniform(bits), uniform(intrinsic("fshl", bits, bits, 32))


def exponential(bits: Lanes) -> Lanes:
    """Return -log of an odd multiple of 2**-31, to 7 digits, from the low half of the bits.

    In float32 a vector holds twice as many, and the logarithm takes under half the operations.
    """
    return _in_pairs(_exponential, bits.to(np.uint32)).to(np.float64)


def _exponential(bits: Lanes) -> Lanes:
    odd = (bits >> 1) | 1
    rounded = odd.view(np.int32).to(np.float32)
    # The nearest power of 2. The distance to it is taken in integers, so that a short wait keeps its digits.
    power = (rounded.view(np.uint32) + _ROOT_TWO_TO_TWO) & 0xFF << 23
    halvings = 127 + 31 - (power >> 23)
    distance = (odd.like(2**31) >> halvings) - odd
    s = distance.view(np.int32).to(np.float32) / (rounded + power.view(np.float32))
    square = s * s
    series = fma(fma(fma(square, 2 / 7, 2 / 5), square, 2 / 3), square, 2.0)
    return fma(s, series, halvings.view(np.int32).to(np.float32) * _LN2)


def _in_pairs(function: Callable[[Lanes], Lanes], narrow: Lanes) -> Lanes:
    """Apply a function to 32-bit lanes, with two parts in each of the CPU's vectors."""
    code = narrow.code
    if code.parts % 2:
        return function(narrow)

    def shuffled(first: Any, second: Any, start: int, count: int) -> Any:
        places = ir.VectorType(ir.IntType(32), count)(list(range(start, start + count)))
        return code.builder.shuffle_vector(first, second, places)

    wide, pairs = copy(code), zip(narrow.parts[::2], narrow.parts[1::2], strict=True)
    wide.width, wide.parts = 2 * code.width, code.parts // 2
    result = function(Lanes(wide, narrow.dtype, [shuffled(*pair, 0, wide.width) for pair in pairs]))
    halves = [shuffled(part, part, start, code.width) for part in result.parts for start in (0, code.width)]
    return Lanes(code, result.dtype, halves)


def chance_of(hazard: Lanes) -> Lanes:
    """Return 1 - exp(-hazard), with all its digits however small it is."""
    square = hazard * hazard
    odd = hazard * polynomial(square, _PADE[1::2])
    chance = hazard.code.variable((odd + odd) / (polynomial(square, _PADE[::2]) + odd))
    with hazard.code.when(hazard > _MOST_FOR_PADE, is_likely=False):
        chance.value = where(hazard > _MOST_FOR_PADE, 1.0 - exp(maximum(-hazard, -700.0)), chance.value)
    return chance.value


def exp(x: Lanes) -> Lanes:
    """For an x within ±700."""
    whole, rest = exp_parts(x, None)
    return (rest + 1.0) * two_to(whole)


def log(x: Lanes, less_one: Lanes | None = None) -> Lanes:
    """For a positive, normal x, to 1e-15: a third of the work of `lane_math.log`.

    `less_one` is x - 1, where that is known more exactly.
    """
    bits = x.view(np.uint64)
    biased = (bits + (ONE_BITS - ROOT_HALF_BITS)) >> 52
    whole = (biased | 0x4330 << 48).view(np.float64) - (2.0**52 + 1023)
    f = (bits - (biased << 52) + ONE_BITS).view(np.float64) - 1.0
    if less_one is not None:
        f = where(whole == 0.0, less_one, f)
    s = f / (f + 2.0)
    return fma(s, polynomial(s * s, [2 / n for n in range(1, 19, 2)]), whole * _LN2)


def log1p(x: Lanes) -> Lanes:
    return log(x + 1.0, x)
