"""What a user may say about a file: how it is written, which rows count, and how it tells the time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from mpisim.errors import InputError

Decimal = Literal[".", ","]
TimeIs = Literal["iso_weeks", "mmwr_weeks", "months", "dates", "numbers"]
Combine = Literal["sum", "count"]
Dated = Literal["end", "start"]
Negative = Literal["skip"]


@dataclass(frozen=True)
class Reading:
    """`rows` gives, for a column, the values of which a row must hold one."""

    decimal: Decimal | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: tuple[str | float, ...] = ()
    rows: Mapping[str, tuple[str | float, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Limit:
    """The most rows that a caller can use. A file with far more is refused before it is read whole."""

    rows: int
    advice: str

    def error(self, path: str) -> InputError:
        return InputError(f"{path}: has more than {self.rows:,} rows to use. {self.advice}")


@dataclass(frozen=True)
class Timing:
    """`start` is the date of t = 0. `place` is the job's table that holds these keys, for messages."""

    time: tuple[str, ...] = ()
    time_is: TimeIs | None = None
    time_unit: float | None = None
    period: float | None = None
    dated: Dated | None = None
    combine: Combine | None = None
    negative: Negative | None = None
    start: str | None = None
    first: float | str | None = None
    last: float | str | None = None
    place: str = ""
    # `start` stands beside the other keys, so it was written for this file.
    own_start: bool = False
    # The columns that are wanted for their values, and so are not the time by default.
    values: tuple[str, ...] = ()

    def key(self, name: str) -> str:
        return f"{self.place}.{name}" if self.place else name


def several(given: Any) -> tuple[Any, ...]:
    """Return the values of a key that takes one or a list."""
    return () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)


def unmet(key: str, value: Any) -> str | None:
    """Return what this key takes, if `value` is not that."""
    if key in _CHOICES:
        choices = get_args(_CHOICES[key])
        return (
            None
            if isinstance(value, str) and value in choices
            else " or ".join(f'"{word}"' for word in choices)
        )
    is_right, wanted = _RULES[key]
    return None if is_right(value) else wanted


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, int | float | np.number)
        and not isinstance(value, bool)
        and bool(np.abs(value) < 1.7e308)
    )


def _are_cells(value: Any) -> bool:
    return all(isinstance(cell, str) or _is_number(cell) for cell in several(value))


def _are_rows(value: Any) -> bool:
    return isinstance(value, Mapping) and all(
        isinstance(name, str) and several(cells) and _are_cells(cells) for name, cells in value.items()
    )


_CHOICES = {"decimal": Decimal, "time_is": TimeIs, "combine": Combine, "dated": Dated, "negative": Negative}
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "dayfirst": (lambda value: value in (True, False), "true or false"),
    "encoding": (lambda value: isinstance(value, str), 'a name such as "cp1251"'),
    "sheet": (
        lambda value: isinstance(value, str) or (type(value) is int and value > 0),
        "the sheet's name in quotes, or its place from 1",
    ),
    "missing": (_are_cells, "text in quotes, a number, or a list of them"),
    "rows": (
        _are_rows,
        "a table with, for each column, text in quotes, a number, or a list of one or more of them",
    ),
    "time": (
        lambda value: len(several(value)) in (1, 2) and all(isinstance(name, str) for name in several(value)),
        'a column\'s name in quotes, or two: ["year", "week"]',
    ),
    **dict.fromkeys(
        ["time_unit", "period"], (lambda value: _is_number(value) and value > 0, "a number above 0")
    ),
}
