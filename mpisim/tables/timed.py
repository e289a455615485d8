"""A table's rows gathered by time: in order, in a window, added up or counted."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpisim.errors import InputError, placed, show
from mpisim.tables.calendar import DAY, midnight, shown
from mpisim.tables.cells import describe_lines
from mpisim.tables.counting import counting_slots
from mpisim.tables.options import Timing
from mpisim.tables.stamps import Stamps, read_stamps
from mpisim.tables.table import Table

_MOST_YEARS = 290
# Daily reports come out at about the same hour, which says nothing about the epidemic.
_REPORTING_HOURS = np.timedelta64(3, "h")


@dataclass(frozen=True, eq=False)
class Timed:
    """`stamps` are the distinct times, rising, and `slots` gives each row's place among them.

    `window` is the part from `first` to `last`.
    """

    table: Table
    timing: Timing
    stamps: Stamps
    slots: np.ndarray
    window: slice
    start: np.datetime64 | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def times(self) -> np.ndarray:
        """The dates, or the numbers in the model's time."""
        return (
            self.stamps.values if self.stamps.are_dates else self.stamps.values * (self.timing.time_unit or 1)
        )

    def lines(self) -> np.ndarray:
        """Return the first line of each time, or for a time with no row that of a neighbour."""
        slots, rows = np.unique(self.slots, return_index=True)
        nearest = np.searchsorted(slots, np.arange(len(self.stamps.values)))
        return self.table.lines[rows[np.minimum(nearest, len(rows) - 1)]]

    def written(self, slot: int) -> str:
        """Return a time as the file spells it."""
        for row in np.flatnonzero(self.slots == slot)[:1]:
            return " ".join(self.table.take(np.array([row])).texts(name)[0] for name in self.stamps.columns)
        return shown(self.stamps.values[[slot]])[0]


def by_time(table: Table, timing: Timing) -> Timed:
    stamps = read_stamps(table, timing)
    notes, warnings = list(stamps.notes), list(stamps.warnings)
    table, stamps = _with_times(table, stamps, timing, notes)
    start, first, last = _moments(table, stamps, timing)
    values: Any = stamps.values
    if stamps.are_dates:
        _check_span(table, values, [start, first, last][: 3 if timing.combine == "count" else 1])
    if timing.combine == "count":
        distinct, slots = counting_slots(stamps, timing, first, last, warnings)
    else:
        if stamps.are_dates and _are_daily_reports(values[_inside(values, first, last)], timing):
            values, start, first = (
                None if item is None else midnight(item) for item in (values, start, first)
            )
        distinct, slots = np.unique(values, return_inverse=True)
    inside = np.flatnonzero(_inside(distinct, first, last))
    if not len(inside):
        ends = shown(distinct[[0, -1]])
        raise InputError(
            f"{timing.place}: 'first' and 'last' leave no row of {ends[0]} to {ends[1]}. Widen the window."
        )
    window = slice(inside[0], inside[-1] + 1)
    return Timed(table, timing, replace(stamps, values=distinct), slots, window, start, notes, warnings)


def _with_times(table: Table, stamps: Stamps, timing: Timing, notes: list[str]) -> tuple[Table, Stamps]:
    known, column = np.isfinite(stamps.values), stamps.columns[-1]
    if known.all():
        return table, stamps
    lines = table.lines[~known]
    if timing.combine != "count" or not known.any():
        raise InputError(
            f"{table.path}: line {lines[0]}: '{column}' has no time. Give one, or remove the row."
        )
    notes.append(f"did not count {describe_lines(lines)}, where '{column}' has no time")
    return table.take(known), replace(stamps, values=stamps.values[known])


def _moments(table: Table, stamps: Stamps, timing: Timing) -> tuple[Any, Any, Any]:
    """Return `start` as a date, and `first` and `last` as the stamps are."""
    if timing.own_start and not stamps.are_dates:
        raise InputError(
            f"{timing.key('start')}: the times in {table.path} are numbers, "
            f"from the column '{stamps.columns[0]}'. "
            f"Name a column of dates with {timing.key('time')}, or if the numbers are right, "
            "move start to [time]."
        )
    moments: dict[str, Any] = {}
    for key in ("start", "first", "last"):
        with placed(timing.key(key)):
            moments[key] = value = getattr(timing, key)
            if isinstance(value, str) or (value is not None and stamps.are_dates):
                moments[key] = stamps.typed(value, table.converter.reading.dayfirst)
            if key != "start" and isinstance(value, str) and not stamps.are_dates:
                if timing.start is None:
                    raise InputError(
                        f"{show(value)} will not do, as the data's times are numbers. Write, say, 14."
                    )
                moments[key] = (moments[key] - moments["start"]) / DAY / (timing.time_unit or 1)
    return moments["start"], moments["first"], moments["last"]


def _check_span(table: Table, dates: np.ndarray, moments: list[Any]) -> None:
    """A difference of more than 292 years would overflow."""
    days = np.array([dates.min(), dates.max(), *(item for item in moments if item is not None)], "M8[D]")
    if np.ptp(days) > _MOST_YEARS * 365 * DAY:
        raise InputError(
            f"{table.path}: its dates and the job's run from {days.min()} to {days.max()}, "
            f"and the limit is {_MOST_YEARS} years. Correct the one that is wrong."
        )


def _inside(values: np.ndarray, first: Any, last: Any) -> np.ndarray:
    inside = np.ones(len(values), bool) if first is None else values >= first
    if last is None:
        return inside
    whole_day = values.dtype.kind == "M" and last == midnight(last)
    return inside & (values < last + DAY if whole_day else values <= last)


def _are_daily_reports(stamps: np.ndarray, timing: Timing) -> bool:
    stamps = np.unique(stamps)
    days = midnight(stamps)
    one_a_day = timing.combine == "sum" or (days[1:] != days[:-1]).all()
    return bool(len(stamps) and np.ptp(stamps - days) <= _REPORTING_HOURS and one_a_day)
