"""From random bits to uniform and exponential numbers, on lanes."""

import numpy as np

from mpisim.jit.lane_math import ONE_BITS, ROOT_HALF_BITS, exp_parts, polynomial, two_to
from mpisim.jit.vectors import Lanes, fma, intrinsic, maximum, where

_LN2 = 0.6931471805599453


def uniform(bits: Lanes) -> Lanes:
    """Return an odd multiple of 2**-53, so strictly between 0 and 1."""
    return ((bits >> 12) | ONE_BITS).view(np.float64) - (1 - 2.0**-53)


def uniform_pair(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Each is as fine as `uniform`. Their leading 32 bits are independent."""
    return uniform(bits), uniform(intrinsic("fshl", bits, bits, 32))


def wait_and_choice(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Return an exponential number with a minus sign, and a uniform one."""
    u, v = uniform_pair(bits)
    return log(u), v


def chance_of(hazard: Lanes) -> Lanes:
    """Return 1 - exp(-hazard), with all its digits however small it is."""
    whole, rest = exp_parts(maximum(-hazard, -700.0), None)
    scale = two_to(whole)
    return fma(-scale, rest, 1.0 - scale)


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
