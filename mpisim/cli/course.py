"""`mpisim convert` and `mpisim growth`, for people who come from the course programs."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer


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
    from mpisim.course.growth import INPUTS, compare_precisions

    print(compare_precisions(numbers or list(_asked(INPUTS))))


def _asked(names: Sequence[str]) -> Iterator[str]:
    """Yield the words on standard input, asking for each number that is not yet among them."""
    count = 0
    while count < len(names):
        print(f"{names[count]}: ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            return
        count += len(line.split())
        yield from line.split()
