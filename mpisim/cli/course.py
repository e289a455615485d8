"""`mpisim convert` and `mpisim growth`, for people who come from the course programs."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from mpisim.errors import InputError

_GROWTH_INPUTS = ("I0", "DAYS", "RATE")


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A parameters.in or a params.txt.")],
    end: Annotated[float | None, typer.Option(help="The last day, for a parameters.in. Default: 30.")] = None,
    steps: Annotated[int | None, typer.Option(help="The steps, for a parameters.in. Default: 150.")] = None,
) -> None:
    """Print the job for a course program's input file."""
    from mpisim.course.convert import convert

    print(convert(file, end=end, steps=steps), end="")


def growth(numbers: Annotated[list[str] | None, typer.Argument(metavar="[I0 DAYS RATE]")] = None) -> None:
    """Print I0·(1 + RATE)^DAYS in single and in double precision. With no arguments, ask for them."""
    import numpy as np

    numbers = numbers or list(_asked())
    if len(numbers) != len(_GROWTH_INPUTS):
        raise InputError(f"growth: got {len(numbers)} numbers. Give three: I0 DAYS RATE.")
    values = list(map(_number, _GROWTH_INPUTS, numbers))
    with np.errstate(all="ignore"):
        single, double = (
            float(real(values[0]) * (real(1) + real(values[2])) ** real(values[1]))
            for real in (np.float32, np.float64)
        )
    if not math.isfinite(double):
        raise InputError(f"growth: {' '.join(numbers)} overflows even double precision. Use fewer days.")
    print(f"single precision     {single:.6f}" + (" (overflow)" if math.isinf(single) else ""))
    print(f"double precision     {double:.6f}")
    print(f"relative difference  {abs(single - double) / double if double else 0.0:.3e}")


def _asked() -> Iterator[str]:
    """Yield the words on standard input, asking for each number that is not yet among them."""
    count = 0
    while count < len(_GROWTH_INPUTS):
        print(f"{_GROWTH_INPUTS[count]}: ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            return
        count += len(line.split())
        yield from line.split()


def _number(name: str, text: str) -> float:
    least = -1 if name == "RATE" else 0
    try:
        value = float(text.rstrip(",").lower().replace("d", "e"))
    except ValueError:
        value = math.nan
    if not least <= value < math.inf:
        raise InputError(f"growth: {name} is {text!r}. Give a number of {least} or more.")
    return value
