"""Plain text for the terminal, which reads the same in a log or a pipe."""

import shlex
from collections.abc import Sequence
from pathlib import Path


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The first column is flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *others in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print("   ".join([first.ljust(widths[0]), *cells]).rstrip())


def quoted(path: Path) -> str:
    """Return a path as it is typed in a command."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
