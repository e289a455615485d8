"""The time of each row, from one column or two. Whatever is assumed about it is said."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from mpisim.errors import InputError, show
from mpisim.tables.calendar import CALENDAR_NAMES, DAY, Calendar, first_day, first_days, says, year_and_number
from mpisim.tables.cells import Kind
from mpisim.tables.dates import parse_date
from mpisim.tables.header import DATE_NAMES, TIME_NAMES
from mpisim.tables.numbers import is_missing, is_number
from mpisim.tables.options import Timing
from mpisim.tables.table import Table
from mpisim.tables.time_columns import columns_of_dates, names_weeks, time_columns, unit_of

# Spreadsheets count days from here. These are the counts of the years 1954 to 2119.
_SERIAL_ZERO = np.datetime64("1899-12-30", "ns")
_SERIAL_DAYS = (20_000, 80_000)
# Below this, a number is more likely a year or a week.
_LEAST_SERIAL_DAY = 3_000
_WEEKS_OR_MONTHS = '"iso_weeks", "mmwr_weeks" or "months"'


@dataclass(frozen=True)
class Stamps:
    """`values` are dates, or numbers as written; NaT or NaN if missing. A week or month is its first day."""

    columns: tuple[str, ...]
    values: np.ndarray
    calendar: Calendar | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def are_dates(self) -> bool:
        return self.values.dtype.kind == "M"

    def typed(self, value: str | float, dayfirst: bool | None) -> np.datetime64:
        """Return a date that the user typed, which may name a week or a month as the file does."""
        named = year_and_number(value if isinstance(value, str) else show(value))
        if named and self.calendar and _suits(named[2], self.calendar):
            if day := first_day(*named[:2], self.calendar):
                return np.datetime64(day, "ns")
            raise InputError(_why_no_period(show(value), named, self.calendar))
        if not isinstance(value, str):
            raise InputError(
                f'{show(value)} will not do, as the data\'s times are dates. Write, say, "2020-03-14".'
            )
        return parse_date(value, dayfirst=dayfirst)


def read_stamps(table: Table, timing: Timing) -> Stamps:
    columns = time_columns(table, timing)
    stamps = _of_two(table, columns, timing) if len(columns) == 2 else _of_one(table, columns[0], timing)
    if stamps.are_dates and timing.time_unit is not None:
        raise InputError(
            f"{timing.key('time_unit')}: the times in {table.path} are dates, "
            "which always become days. Remove it."
        )
    is_named = columns[0].lower() in TIME_NAMES or says(columns[0], "week")
    if not (timing.time or stamps.are_dates or is_named) and (dated := columns_of_dates(table)):
        warning = (
            f"took the numbers in '{columns[0]}' as the time, and not '{dated[0]}'. "
            f"Set {timing.key('time')} to the right one"
        )
        return replace(stamps, warnings=(*stamps.warnings, warning))
    return stamps


def _as_told(table: Table, column: str, timing: Timing) -> Stamps:
    if timing.time_is == "numbers":
        return Stamps((column,), table.numbers(column, marked=False))
    if timing.time_is == "dates":
        return Stamps((column,), _dates(table, column, timing))
    calendar, cells = cast(Calendar, timing.time_is), table.cells(column)
    if unit_of(cells) is None:
        return Stamps((column,), first_days(_dates(table, column, timing), calendar), calendar)
    return _periods(table, (column,), cells, calendar)


def _of_one(table: Table, column: str, timing: Timing) -> Stamps:
    if timing.time_is is not None:
        return _as_told(table, column, timing)
    cells = table.cells(column)
    unit = unit_of(cells)
    if unit == "week" or names_weeks(table, column):
        return _assumed(table, (column,), cells, _weeks_of(column), timing, is_plain=unit == "week")
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if unit is None or is_number(first):
        return _dates_or_numbers(
            table, column, timing, looks_like_periods=unit is not None and first.isdecimal()
        )
    if unit == "" and not says(column, "month") and first[4:5] != "-":
        raise table.error(
            column,
            0,
            f"'{first}' can be a week or a month. Set {timing.key('time_is')} to {_WEEKS_OR_MONTHS}.",
        )
    return _assumed(
        table, (column,), cells, "months", timing, is_plain=unit == "month" or says(column, "month")
    )


def _of_two(table: Table, columns: tuple[str, ...], timing: Timing) -> Stamps:
    year, part = columns[::-1] if _holds_years(table, columns[1]) else columns
    if not _holds_years(table, year) or year == part or timing.time_is in ("dates", "numbers"):
        raise InputError(
            f"{timing.key('time')}: two columns must be a year, in four digits, and a week or a month of it. "
            f"'{year}' starts with '{table.texts(year)[0][:60]}', and time_is may be {_WEEKS_OR_MONTHS}."
        )
    pairs = zip(_whole(table, year), _whole(table, part), strict=True)
    cells = np.array(
        ["" if any(map(is_missing, pair)) else "-".join(pair) for pair in pairs],
        dtype=object,
    )
    if timing.time_is is not None:
        return _periods(table, (year, part), cells, cast(Calendar, timing.time_is))
    unit = unit_of(cells) or next((unit for unit in ("week", "month") if says(part, unit)), None)
    if unit is None:
        raise InputError(
            f"{timing.key('time_is')}: missing, "
            f"and the column '{part}' of {table.path} can hold weeks or months. "
            f"Set it to {_WEEKS_OR_MONTHS}."
        )
    calendar = "months" if unit == "month" else _weeks_of(part)
    return _assumed(table, (year, part), cells, calendar, timing, is_plain=unit == "month")


def _whole(table: Table, column: str) -> np.ndarray:
    """Return the cells, with numbers such as 7.0 spelled plainly."""
    if table.kind(column) is not Kind.NUMBER:
        return table.cells(column)
    distinct, codes = np.unique(table.numbers(column, marked=False), return_inverse=True)
    return np.array([f"{value:.15g}" for value in distinct], dtype=object)[codes]


def _holds_years(table: Table, column: str) -> bool:
    cells = [
        cell for cell in _whole(table.take(np.arange(len(table.rows))[:200]), column) if not is_missing(cell)
    ]
    return 2 * sum(len(cell) == 4 and cell.isdecimal() for cell in cells) > len(cells)


def _weeks_of(header: str) -> Calendar:
    return "mmwr_weeks" if "mmwr" in header.lower() else "iso_weeks"


def _assumed(
    table: Table,
    columns: tuple[str, ...],
    cells: np.ndarray,
    calendar: Calendar,
    timing: Timing,
    *,
    is_plain: bool,
) -> Stamps:
    """`is_plain` means that the file leaves no doubt."""
    stamps = _periods(table, columns, cells, calendar)
    if is_plain and calendar != "mmwr_weeks":
        return stamps
    row = int(np.argmax(~np.isnat(stamps.values)))
    others = " or ".join(f'"{name}"' for name in CALENDAR_NAMES if name != calendar)
    note = (
        f"read {' and '.join(map(repr, columns))} as {CALENDAR_NAMES[calendar]}s, so {cells[row]} begins on "
        f"{stamps.values[row].astype('M8[D]')}. If that is wrong, set {timing.key('time_is')} to {others}"
    )
    return replace(stamps, notes=(note,))


def _periods(table: Table, columns: tuple[str, ...], cells: np.ndarray, calendar: Calendar) -> Stamps:
    codes, distinct = pd.factorize(cells)
    days: list[Any] = []
    for code, cell in enumerate(distinct):
        named = year_and_number(cell)
        days.append(first_day(*named[:2], calendar) if named and _suits(named[2], calendar) else None)
        if days[-1] is None and not is_missing(cell):
            raise table.error(
                columns[-1], int(np.argmax(codes == code)), _why_no_period(f"'{cell[:60]}'", named, calendar)
            )
    return Stamps(columns, np.array(days, "M8[D]").astype("M8[ns]")[codes], calendar)


def _suits(unit: str, calendar: Calendar) -> bool:
    return not unit or unit in calendar


def _why_no_period(shown: str, named: tuple[int, int, str] | None, calendar: Calendar) -> str:
    others = [
        f'"{name}"'
        for name in CALENDAR_NAMES
        if named and _suits(named[2], name) and first_day(*named[:2], name)
    ]
    cure = f", or set time_is to {' or '.join(others)}" if others else ""
    return f"{shown} is no {CALENDAR_NAMES[calendar]}. Correct it{cure}."


def _dates(table: Table, column: str, timing: Timing) -> np.ndarray:
    values = table.times(column)
    if values.dtype.kind == "M":
        return values
    for row in np.flatnonzero((values < _LEAST_SERIAL_DAY) | (values > _SERIAL_DAYS[1]))[:1]:
        cure = (
            f'Name its year too, as in {timing.key("time")} = ["year", "{column}"], '
            "or set time_unit in place of time_is."
        )
        raise table.error(column, row, f"'{show(float(values[row]))}' has no date. {cure}")
    return _SERIAL_ZERO + np.rint(values * (DAY / np.timedelta64(1, "s"))).astype("m8[s]")


def _dates_or_numbers(table: Table, column: str, timing: Timing, *, looks_like_periods: bool) -> Stamps:
    stamps = Stamps((column,), table.times(column))
    rows = np.flatnonzero(np.isfinite(stamps.values))
    if stamps.are_dates or not len(rows):
        return stamps
    first, key = table.texts(column)[rows[0]], timing.key("time_is")
    if looks_like_periods:
        doubt = f"looks like a year with a week or month. Set {key} to {_WEEKS_OR_MONTHS}"
    elif _SERIAL_DAYS[0] < stamps.values[rows].min() and stamps.values[rows].max() < _SERIAL_DAYS[1]:
        doubt = f'looks like a spreadsheet\'s day number. Set {key} to "dates"'
        # Taken as days, these would put the data a century after the outbreak.
        if column.lower() in DATE_NAMES:
            raise table.error(column, rows[0], f"'{first}' {doubt}, or to \"numbers\".")
    else:
        return stamps
    return replace(
        stamps,
        warnings=(f"read '{column}' as plain numbers, but {first} {doubt}, or to \"numbers\" if it is one",),
    )
