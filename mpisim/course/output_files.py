"""The output files of the course programs: their names and their text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mpisim.job.ranges import as_typed

OUT_RATES = ("beta", "mu", "gamma", "alpha", "delta")
_ROWS_AT_ONCE = 2**14


@dataclass(frozen=True)
class TextLayout:
    header: str
    columns: tuple[str, ...]
    number: str
    separator: str

    def text(self, columns: Sequence[np.ndarray]) -> Iterator[str]:
        """Yield the file in pieces, from an array for each of `self.columns`."""
        yield self.header
        line = self.separator.join([self.number] * len(columns)) + "\n"
        for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
            rows = np.column_stack([column[first : first + _ROWS_AT_ONCE] for column in columns])
            yield line * len(rows) % tuple(rows.ravel().tolist())


OUT = TextLayout("", ("time", "S", "I", "Q", "R", "D"), "%.4e", " ")
DT_CSV = TextLayout("Time,Infected,Susceptible,Recovered\n", ("time", "I", "S", "R"), "%.12f", ",")
TXT = TextLayout("S I R\n", ("S", "I", "R"), "%.17g", " ")


def out_name(method: str, rates: Iterable[float]) -> str:
    """`rates` are those of `OUT_RATES`."""
    return "_".join([method, *map(str, map(_percent, rates))]) + ".out"


def dt_csv_name(dt: float) -> str:
    return f"filename_dt{dt:.6f}".replace(".", "p") + ".csv"


def _percent(rate: float) -> int:
    """Round half up, from the decimal that was typed: in binary, 100 × 0.285 falls short of 28.5."""
    return math.floor(100 * as_typed(rate) + Fraction(1, 2))
