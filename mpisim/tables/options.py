"""What a user may say about a file: how it is written, which rows count, and how it tells the time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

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
    place: str = "fit"
