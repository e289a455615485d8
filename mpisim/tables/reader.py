"""A user's table as a pandas frame."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisim.errors import InputError, show
from mpisim.tables.cells import Kind, describe_lines
from mpisim.tables.gathering import COUNT, gather
from mpisim.tables.header import TIME_NAMES
from mpisim.tables.loading import load
from mpisim.tables.options import Combine, Dated, Decimal, Negative, Reading, TimeIs, Timing, several, unmet
from mpisim.tables.periods import periods
from mpisim.tables.stamps import Stamps, read_stamps
from mpisim.tables.table import Table
from mpisim.tables.time_columns import names_weeks
from mpisim.tables.timed import by_time

Cells = str | float | Sequence[str | float]
Columns = dict[str, np.ndarray]


def read_table(
    path: str | os.PathLike[str],
    *,
    dayfirst: bool | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    missing: Cells | None = None,
    rows: Mapping[str, Cells] | None = None,
    time: str | Sequence[str] | None = None,
    time_is: TimeIs | None = None,
    time_unit: float | None = None,
    period: float | None = None,
    dated: Dated | None = None,
    combine: Combine | None = None,
    negative: Negative | None = None,
) -> pd.DataFrame:
    """Read a text table or an .xlsx workbook, with numbers as float64 and dates as datetime64[ns].

    The arguments are a job's keys for files. What was skipped or assumed is logged, and listed in
    `frame.attrs["notes"]`. A table with a column a date comes as long rows.
    """
    for key, value in list(locals().items()):
        if key != "path" and value is not None and (wanted := unmet(key, value)):
            raise InputError(f"{path}: {key} is {show(value)}. Give {wanted}.")
    picked = {name: several(cells) for name, cells in (rows or {}).items()}
    table = load(path, Reading(decimal, dayfirst, encoding, sheet, several(missing), picked))
    timing = Timing(several(time), time_is, time_unit, period, dated, combine, negative)
    notes = list(table.notes)
    frame = pd.DataFrame(_combined(table, timing, notes) if combine else _row_by_row(table, timing, notes))
    frame.attrs["notes"] = notes
    if notes:
        logging.getLogger("mpisim").warning("%s: %s", table.path, "; ".join(notes))
    return frame


def _row_by_row(table: Table, timing: Timing, notes: list[str]) -> Columns:
    if replace(timing, negative=None) == Timing():
        return {name: _values(table, name, timing, notes) for name in table.columns}
    stamps = _noted(read_stamps(table, timing), notes)
    columns: Columns = {}
    for name in table.columns:
        if name == stamps.columns[0]:
            columns |= _time_columns(table, stamps, timing)
        elif name not in stamps.columns:
            columns[name] = _values(table, name, timing, notes)
    return columns


def _combined(table: Table, timing: Timing, notes: list[str]) -> Columns:
    timed = by_time(table, timing)
    columns = _time_columns(table, timed.stamps, timing)
    notes += timed.notes + timed.warnings
    numeric = [
        name for name in table.columns if name not in timed.stamps.columns and table.kind(name) is Kind.NUMBER
    ]
    for name in [COUNT] if timing.combine == "count" else numeric:
        gathered = gather(timed, timed.window, name, {})
        columns[name] = gathered.values[0]
        notes += gathered.notes + gathered.warnings
    return columns


def _time_columns(table: Table, stamps: Stamps, timing: Timing) -> Columns:
    """Two columns become one, `date`. With `period` or `dated`, the time that a row covers is added."""
    times = stamps.values if stamps.are_dates else stamps.values * (timing.time_unit or 1)
    name = stamps.columns[0] if len(stamps.columns) == 1 or table.has("date") else "date"
    known = np.isfinite(times)
    if not (timing.period or timing.dated) or not known.any():
        return {name: times}
    distinct, slots = np.unique(times[known], return_inverse=True)
    begin, end = times.copy(), times.copy()
    begin[known], end[known] = (edges[slots] for edges in periods(distinct, stamps.calendar, timing))
    return {name: times, "period_start": begin, "period_end": end}


def _values(table: Table, name: str, timing: Timing, notes: list[str]) -> np.ndarray:
    kind = table.kind(name)
    # 20200301 is a date only where a time is expected.
    if (
        kind is Kind.DATE
        or names_weeks(table, name)
        or (kind is not Kind.TEXT and name.lower() in TIME_NAMES)
    ):
        return _noted(read_stamps(table, Timing((name,))), notes).values
    if kind is Kind.TEXT:
        return table.texts(name)
    values = table.numbers(name)
    if timing.negative == "skip" and (below := values < 0).any():
        notes.append(f"skipped {below.sum()} below 0 in '{name}', on {describe_lines(table.lines[below])}")
        values[below] = np.nan
    return values


def _noted(stamps: Stamps, notes: list[str]) -> Stamps:
    notes += stamps.notes + stamps.warnings
    return stamps
