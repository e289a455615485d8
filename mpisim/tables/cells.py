"""A file cut into rows of cells, and what a cell looks like."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import TypeVar

import numpy as np

from mpisim.tables.dates import is_date
from mpisim.tables.numbers import is_missing, is_number

Row = tuple[str, ...]
Item = TypeVar("Item")

SPACES = " "
ONE_COLUMN = ""
WORKBOOK = "workbook"
# Titles, headers and footnotes are at most so many rows in all.
MOST_AROUND = 300
# A band of ages, say: 5-9, 75+, <1 or [0,5).
BAND = re.compile(
    r"\d{1,3} ?(?:[-–—_]|to) ?\d{1,3} ?\w{0,2}|\d{1,3} ?\+|(?:[<>]=?|[≤≥]) ?\d{1,3}|[(\[]\d+, ?\w+[)\]]"
)
# A spreadsheet's error values also start with #.
COMMENT = re.compile(r"\s*(?:#(?!N/?A\b|[A-Z/0]+[!?])|//|%(?:[\s%]|$))")


@dataclass
class Sheet:
    """The rows that hold something, trimmed, each with its line number."""

    path: str
    separator: str
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comments: dict[int, Row] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, index: int) -> str:
        return f"{self.path}: line {self.lines[index]}"


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


VALUES = (Kind.NUMBER, Kind.DATE)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    if is_number(cell):
        return Kind.NUMBER
    return Kind.DATE if is_date(cell) else Kind.TEXT


def is_value(cell: str) -> bool:
    return kind_of(cell) in VALUES


def is_label(cell: str) -> bool:
    """Tell words from a mistyped value such as 1O, l4 or 2020-03-1x."""
    if kind_of(cell) is not Kind.TEXT:
        return False
    letters, digits = sum(map(str.isalpha, cell)), sum(map(str.isdigit, cell))
    return (letters > 0 and digits == 0) or letters > digits + 2 or bool(re.match(r"\W*[^\W\d]{3}", cell))


def column_kind(cells: Iterable[str]) -> Kind:
    """Judge a column by its first filled cells. A tie goes to the values, so that a typo is an error."""
    filled = (kind for kind in map(kind_of, cells) if kind is not Kind.MISSING)
    counts = Counter(islice(filled, 200))
    if not counts:
        return Kind.MISSING
    if counts[Kind.TEXT] > counts[Kind.NUMBER] + counts[Kind.DATE]:
        return Kind.TEXT
    return Kind.DATE if counts[Kind.DATE] >= counts[Kind.NUMBER] else Kind.NUMBER


def folded(name: str) -> str:
    """Return what is left of a name or a label without its case, its stray spaces and its kind of dash."""
    spaced = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(" ?[-‐–—−] ?", "-", spaced)


def listed(labels: Iterable[str]) -> str:
    distinct = [f"'{label[:60]}'" for label in dict.fromkeys(labels)]
    return ", ".join(distinct[:6]) + (f" and {len(distinct) - 6} more" if len(distinct) > 6 else "")


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def spread(items: Sequence[Item], count: int) -> Sequence[Item]:
    """Return about `count` items, evenly spaced."""
    return items[:: max(1, len(items) // count)]


def usual_width(rows: Iterable[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def describe_lines(lines: Sequence[int] | np.ndarray) -> str:
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def excerpt(row: Row) -> str:
    text = " ".join(" ".join(row).split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
