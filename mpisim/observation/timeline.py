"""The times of the data's rows: their order, their window, and dates as days."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.errors import InputError, placed, show
from mpisim.job.fit_schema import FitTable
from mpisim.observation.rows import matching_rows, refuse_repeats
from mpisim.tables.reader import Table, parse_date

_DAY = np.timedelta64(1, "D")
# Daily reports come out at about the same hour, which says nothing about the epidemic.
_REPORTING_HOURS = np.timedelta64(3, "h")


@dataclass(frozen=True)
class Timeline:
    """The table's `rows` in order of time. `since` is the time of the row before each."""

    rows: np.ndarray
    times: np.ndarray
    since: np.ndarray
    # ISO text, where the times are dates.
    dates: np.ndarray | None = None
    start_date: str | None = None


def time_column(table: Table, fit: FitTable) -> str:
    if fit.time is not None:
        with placed("fit.time"):
            return table.find(fit.time)
    return "date" if table.columns[-2:] == ("date", "value") else table.columns[0]


def build_timeline(table: Table, fit: FitTable, observes_new: bool) -> Timeline:
    rows, stamps = _ordered_rows(table, fit)
    inside = _window(stamps, fit)
    refuse_repeats(table, rows[inside], stamps[inside], time_column(table, fit))
    if inside.sum() < 2 and stamps[0] == stamps[-1] and observes_new:
        raise InputError(f"{table.path}: one row gives new() no interval to count over. Give more rows.")
    if _are_dates(stamps):
        timeline = _dated(rows, stamps, inside, fit, observes_new)
    elif fit.start is not None:
        raise InputError(
            f"fit.start: the times in {table.path} are numbers, from the column '{time_column(table, fit)}'. "
            "Remove it, or name a column of dates with fit.time."
        )
    else:
        timeline = Timeline(rows[inside], stamps[inside], _before(stamps)[inside])
    _refuse_early_rows(table, fit, timeline)
    return timeline


def _ordered_rows(table: Table, fit: FitTable) -> tuple[np.ndarray, np.ndarray]:
    rows, column = matching_rows(table, fit.rows), time_column(table, fit)
    stamps = table.times(column)[rows]
    for row in rows[~np.isfinite(stamps)][:1]:
        raise InputError(
            f"{table.path}: line {table.lines[row]}: '{column}' has no time. Give one, or remove the row."
        )
    order = np.argsort(stamps, kind="stable")
    return rows[order], stamps[order]


def _are_dates(stamps: np.ndarray) -> bool:
    return stamps.dtype.kind == "M"


def _window(stamps: np.ndarray, fit: FitTable) -> np.ndarray:
    inside = np.ones(len(stamps), bool)
    if fit.first is not None:
        inside &= stamps >= _moment(fit, "first", stamps)
    if fit.last is not None:
        last = _moment(fit, "last", stamps)
        whole_day = _are_dates(stamps) and last == _midnight(last)
        inside &= stamps < last + _DAY if whole_day else stamps <= last
    if not inside.any():
        ends = _iso(stamps[[0, -1]]) if _are_dates(stamps) else [show(end) for end in stamps[[0, -1]]]
        raise InputError(f"fit: 'first' and 'last' leave no row of {ends[0]} to {ends[1]}. Widen the window.")
    return inside


def _moment(fit: FitTable, key: str, stamps: np.ndarray) -> Any:
    value = getattr(fit, key)
    with placed(f"fit.{key}"):
        if isinstance(value, str) != _are_dates(stamps):
            kind, example = ("dates", '"2020-03-14"') if _are_dates(stamps) else ("numbers", "14")
            raise InputError(
                f"{show(value)} will not do, as the data's times are {kind}. Write, say, {example}."
            )
        return parse_date(value, dayfirst=fit.dayfirst) if isinstance(value, str) else value


def _dated(
    rows: np.ndarray, stamps: np.ndarray, inside: np.ndarray, fit: FitTable, observes_new: bool
) -> Timeline:
    start = None if fit.start is None else _moment(fit, "start", stamps)
    if _are_daily_reports(stamps[inside]):
        stamps, start = _midnight(stamps), None if start is None else _midnight(start)
    stamps, before = stamps[inside], _before(stamps)[inside]
    if start is None:
        start = before[0] if observes_new else stamps[0]
    dates = _iso(np.append(stamps, start))
    return Timeline(
        rows[inside], (stamps - start) / _DAY, (before - start) / _DAY, dates[:-1], str(dates[-1])
    )


def _are_daily_reports(stamps: np.ndarray) -> bool:
    days = _midnight(stamps)
    return bool(np.ptp(stamps - days) <= _REPORTING_HOURS and (days[1:] != days[:-1]).all())


def _midnight(stamps: Any) -> Any:
    return stamps.astype("datetime64[D]").astype("datetime64[ns]")


def _iso(stamps: np.ndarray) -> np.ndarray:
    return np.datetime_as_string(stamps, "D" if (stamps == _midnight(stamps)).all() else "s")


def _before(stamps: np.ndarray) -> np.ndarray:
    """Return the time of the row before. The first row's interval is as long as the next one."""
    later = stamps[stamps > stamps[0]]
    first = stamps[0] - (later[0] - stamps[0]) if len(later) else stamps[0]
    return np.append(first, stamps[:-1])


def _refuse_early_rows(table: Table, fit: FitTable, timeline: Timeline) -> None:
    row = timeline.rows[0]
    place = f"{table.path}: line {table.lines[row]}: the time {table.texts(time_column(table, fit))[row]}"
    if timeline.times[0] < 0:
        cure = "Set an earlier fit.start, or cut" if fit.start else "Cut"
        raise InputError(f"{place} is before t = 0. {cure} the early rows with fit.first.")
    if timeline.times[-1] == 0:
        raise InputError(f"{place} is the only one, and the model starts there. Give later rows too.")
