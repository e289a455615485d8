"""The course's first exercise: exponential growth, in single and in double precision."""

import math
from collections.abc import Sequence

import numpy as np

from mpisim.errors import InputError

INPUTS = ("I0", "DAYS", "RATE")


def compare_precisions(words: Sequence[str]) -> str:
    """Return the lines that give I0·(1 + RATE)^DAYS in each precision, and their difference."""
    if len(words) != len(INPUTS):
        raise InputError(f"growth: got {len(words)} numbers. Give three: I0 DAYS RATE.")
    first, days, rate = map(_number, INPUTS, words)
    with np.errstate(all="ignore"):
        single, double = (
            float(real(first) * (real(1) + real(rate)) ** real(days)) for real in (np.float32, np.float64)
        )
    if not math.isfinite(double):
        raise InputError(f"growth: {' '.join(words)} overflows even double precision. Use fewer days.")
    return (
        f"single precision     {single:.6f}{' (overflow)' if math.isinf(single) else ''}\n"
        f"double precision     {double:.6f}\n"
        f"relative difference  {abs(single - double) / double if double else 0.0:.3e}"
    )


def _number(name: str, text: str) -> float:
    least = -1 if name == "RATE" else 0
    try:
        value = float(text.rstrip(",").lower().replace("d", "e"))
    except ValueError:
        value = math.nan
    if not least <= value < math.inf:
        raise InputError(f"growth: {name} is {text!r}. Give a number of {least} or more.")
    return value
