"""Mathematical functions on lanes. `exp`, `log`, `sin`, `cos` and `power` are within 2 ulp.

They use only operations that IEEE 754 defines, so a result depends on nothing but its own lane. In float32
they are worked out in float64 and rounded.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpisim.jit.code import shared
from mpisim.jit.vectors import Lanes, Operand, fma, intrinsic, maximum, minimum, where

__all__ = ["fma", "maximum", "minimum", "where"]

# Each constant is the sum of its parts.
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_TWO_THIRDS = (0.6666666666666666, 3.700743415417188e-17)
# Adding it leaves the nearest whole number in the low bits.
_ROUNDER = 1.5 * 2.0**52
ONE_BITS, ROOT_HALF_BITS = 0x3FF0 << 48, 0x3FE6A09E667F3BCD
_LARGEST_ANGLE = 1e12
_MOST_MULTIPLIED = 4


def sqrt(x: Lanes) -> Lanes:
    return intrinsic("sqrt", x)


def floor(x: Lanes) -> Lanes:
    return intrinsic("floor", x)


def round(x: Lanes) -> Lanes:
    return intrinsic("rint", x)


def quotient(top: Lanes, bottom: Lanes) -> Lanes:
    """Divide, with 0 for 0/0."""
    return top / bottom if bottom.known else where(top == 0.0, 0.0, top / bottom)


def modulo(a: Lanes, b: Lanes) -> Lanes:
    """As in Python, the result has the sign of b."""
    rest = _exact(-floor(a / b), b, a)
    # The quotient may have been rounded up to a whole number.
    return where(rest * b < 0.0, rest + b, rest)


def as_number(mask: Lanes, like: Lanes) -> Lanes:
    number = where(mask, like.like(1.0), 0.0)
    number.truth = mask
    return number


def is_true(x: Lanes) -> Lanes:
    return x != 0.0 if x.truth is None else x.truth


def power(base: Lanes, exponent: Lanes) -> Lanes:
    if exponent.known == 0.5:
        return sqrt(base)
    if exponent.known and exponent.known in range(1, _MOST_MULTIPLIED + 1):
        square = base * base
        return (base, square, square * base, square * square)[int(exponent.known) - 1]
    return _power(base, exponent)


def rough_power(base: Lanes, exponent: float) -> Lanes:
    """Return it to about 7 %, for a base within float32's range and an exponent well inside ±1."""
    # Read as an integer, a float32 is close to a linear function of its own logarithm.
    one = float(127 << 23)
    logarithm = base.to(np.float32).view(np.int32).to(np.float32)
    return fma(logarithm, exponent, one * (1 - exponent)).to(np.int32).view(np.float32).to(base.dtype)


@shared
def exp(x: Lanes) -> Lanes:
    return _exp(x, None)


@shared
def log(x: Lanes) -> Lanes:
    high, low = _log(x)
    return where(x > 0.0, where(x < math.inf, high + low, x), where(x == 0.0, x.like(-math.inf), math.nan))


@shared
def tanh(x: Lanes) -> Lanes:
    whole, rest = exp_parts(minimum(44.0, 2.0 * abs(x)), None)
    scale = two_to(whole)
    less_one = fma(scale, rest, scale - 1.0)
    return intrinsic("copysign", less_one / (less_one + 2.0), x)


@shared
def sin(x: Lanes) -> Lanes:
    return _wave(x, 0, "sin")


@shared
def cos(x: Lanes) -> Lanes:
    return _wave(x, 1, "cos")


@shared
def _power(x: Lanes, y: Lanes) -> Lanes:
    high, low = _log(abs(x))
    product = y * high
    result = x.code.variable(_exp(product, _exact(y, low, _exact(y, high, -product))))
    is_usual = (x > 0.0) & (x < math.inf) & (abs(product) < 800.0)
    with x.code.when(~is_usual, is_likely=False):
        size, is_whole = abs(x), floor(y) == y
        limit = where((size > 1.0) ^ (y < 0.0), x.like(math.inf), 0.0)
        value = where((size > 0.0) & (size < math.inf) & (abs(product) < 800.0), result.value, limit)
        value = where((x != x) | (y != y), math.nan, where(size == 1.0, 1.0, value))
        value = where(is_whole & (floor(0.5 * y) != 0.5 * y), intrinsic("copysign", value, x), value)
        value = where((x < 0.0) & (size < math.inf) & ~is_whole, math.nan, value)
        result.value = where((y == 0.0) | (x == 1.0), 1.0, value)
    return result.value


def _exact(a: Operand, b: Operand, c: Operand) -> Lanes:
    """Return a * b + c, rounded once even on a CPU that has no instruction for it."""
    return intrinsic("fma", a, b, c)


def polynomial(x: Lanes, coefficients: Sequence[Operand]) -> Lanes:
    """By Estrin's scheme, whose chains are short."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = [fma(x, high, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = [*pairs, *terms[2 * len(pairs) :]], x * x
    return x.like(terms[0])


def two_to(whole: Lanes) -> Lanes:
    return (((whole + _ROUNDER).view(np.int64) << 52) + ONE_BITS).view(np.float64)


def exp_parts(x: Lanes, tail: Lanes | None) -> tuple[Lanes, Lanes]:
    """Return k and q, with exp(x + tail) = 2**k * (1 + q)."""
    whole = round(x * (1 / _LN2[0]))
    near = _exact(whole, -_LN2[0], x)
    small = whole * -_LN2[1] if tail is None else fma(whole, -_LN2[1], tail)
    r = near + small
    return whole, near + fma(r * r, polynomial(r, [1 / math.factorial(n) for n in range(2, 14)]), small)


def _exp(x: Lanes, tail: Lanes | None) -> Lanes:
    whole, rest = exp_parts(minimum(800.0, maximum(-800.0, x)), tail)
    # In two factors, each of which is a normal number.
    half = floor(0.5 * whole)
    return (rest + 1.0) * two_to(half) * two_to(whole - half)


def _log(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return the logarithm of a positive, finite x as the sum of two numbers, good to 2**-63."""
    is_tiny = x < 2.0**-1022
    bits = where(is_tiny, x * 2.0**64, x).view(np.uint64)
    biased = (bits + (ONE_BITS - ROOT_HALF_BITS)) >> 52
    m = (bits - (biased << 52) + ONE_BITS).view(np.float64)
    whole = (biased | 0x4330 << 48).view(np.float64) - where(is_tiny, x.like(2.0**52 + 1087), 2.0**52 + 1023)
    # log m = 2s + 2s³/3 + 2s⁵/5 + ..., with s = (m - 1) / (m + 1) and m within a factor √2 of 1.
    f, inverse = m - 1.0, 1.0 / (m + 1.0)
    s = f * inverse
    s_low = _exact(-s, f, _exact(s, -2.0, f)) * inverse
    square = s * s
    cube = square * s
    cube_low = fma(_exact(s, s, -square), s, _exact(square, s, -cube))
    third = cube * _TWO_THIRDS[0]
    third_low = fma(cube_low, _TWO_THIRDS[0], fma(cube, _TWO_THIRDS[1], _exact(cube, _TWO_THIRDS[0], -third)))
    series = polynomial(square, [2 / n for n in range(5, 27, 2)])
    small = fma(cube * square, series, fma(s_low, fma(square, fma(square, 2.0, 2.0), 2.0), third_low))
    octaves = whole * _LN2[0]
    small = small + fma(whole, _LN2[1], _exact(whole, _LN2[0], -octaves))
    first, first_low = _sum_and_error(s + s, third)
    second, second_low = _sum_and_error(octaves, first)
    return _sum_and_error(second, small + (first_low + second_low))


def _sum_and_error(larger: Lanes, smaller: Lanes) -> tuple[Lanes, Lanes]:
    total = larger + smaller
    return total, smaller - (total - larger)


def _wave(x: Lanes, quarters_ahead: int, name: str) -> Lanes:
    whole = round(x * (1 / _HALF_PI[0]))
    quarter = (whole + (_ROUNDER + quarters_ahead)).view(np.int64)
    near = _exact(whole, -_HALF_PI[0], x)
    correction = whole * -_HALF_PI[1]
    r, tail = _sum_and_error(near, correction)
    tail = tail + fma(whole, -_HALF_PI[2], _exact(whole, -_HALF_PI[1], -correction))
    z = r * r
    odd, even = ([(-1) ** (n // 2) / math.factorial(n) for n in range(first, 18, 2)] for first in (3, 4))
    sine = r + fma(z * r, polynomial(z, odd), tail)
    cosine = fma(z, fma(z, polynomial(z, even), -0.5), -r * tail) + 1.0
    size = where((quarter << 63) < 0, cosine, sine)
    result = x.code.variable((size.view(np.int64) ^ ((quarter << 62) & -(2**63))).view(np.float64))
    is_huge = abs(x) > _LARGEST_ANGLE
    with x.code.when(is_huge, is_likely=False):
        result.value = where(is_huge, intrinsic(name, x), result.value)
    return result.value
