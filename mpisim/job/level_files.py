"""The files of a stratified model: its levels, values by level, matrices and measured series."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from mpisim.errors import InputError
from mpisim.job.data_schema import FileTable, LongFileTable, TimedFileTable
from mpisim.job.input_files import log_notes
from mpisim.job.source import Columns
from mpisim.tables.calendar import DAY
from mpisim.tables.cells import Kind, describe_lines, listed
from mpisim.tables.gathering import COUNT, gather
from mpisim.tables.header import TIME_NAMES
from mpisim.tables.levels import (
    Strata,
    columns_by_level,
    describe_level,
    level_of_rows,
    refuse_mangled_bands,
)
from mpisim.tables.loading import load, load_as_written
from mpisim.tables.matrix import find_matrix
from mpisim.tables.periods import has_own_periods, periods
from mpisim.tables.table import Table
from mpisim.tables.timed import Timed, by_time


def read_levels(path: Path, keys: FileTable, column: str) -> Columns:
    """Return `levels`: the column's labels as text, in the file's order."""
    table = load_as_written(path, keys.reading(), column)
    log_notes(path, table.notes)
    labels = table.texts(column)
    for row in np.flatnonzero(labels == "")[:1]:
        raise table.error(column, row, "the label is empty. Give one, or remove the row.")
    refuse_mangled_bands(table, column)
    _, first, places = np.unique(labels, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[places] != np.arange(len(labels)))[:1]:
        line = table.lines[first[places[row]]]
        raise table.error(column, row, f"'{labels[row]}' is already on line {line}. Give each level once.")
    return {"levels": labels.astype(str)}


def read_by_level(path: Path, keys: LongFileTable, column: str, strata: Strata) -> Columns:
    """Return `strata`, those that the file has columns for, and `values` with an axis for each."""
    table = load_as_written(path, keys.reading())
    log_notes(path, table.notes)
    own = {name: levels for name, levels in strata.items() if table.has(name)}
    if not own:
        cure = (
            f"Call the column of labels {' or '.join(map(repr, strata))}."
            if strata
            else "Add [model.strata]."
        )
        raise InputError(f"{path}: no column is named like a stratum: it has {listed(table.columns)}. {cure}")
    shape = tuple(map(len, own.values()))
    places = level_of_rows(table, own, " To leave its row out, list the others under rows.")
    rows = np.bincount(places, minlength=prod(shape))
    if keys.combine == "count":
        return {"strata": np.array(list(own), str), "values": rows.reshape(shape).astype(float)}
    for place in np.flatnonzero(rows > 1)[: keys.combine is None]:
        raise InputError(
            f"{path}: {describe_lines(table.lines[places == place])}: {describe_level(own, place)} "
            "comes more than "
            'once. Keep one row, pick one with rows, or add them up with combine = "sum".'
        )
    for place in np.flatnonzero(rows == 0)[:1]:
        raise InputError(f"{path}: has no row for {describe_level(own, place)}. Add one.")
    values = table.numbers(column)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error(
            column, row, f"the value for {describe_level(own, places[row])} is missing. Give a number."
        )
    return {"strata": np.array(list(own), str), "values": np.bincount(places, values).reshape(shape)}


def read_matrix(
    path: Path, keys: FileTable, stratum: str, levels: Sequence[str], rows_are: str | None = None
) -> Columns:
    """Return `values`, with the file's rows along axis 0, and both axes in the levels' order.

    Of a list of pairs, the rows are the column called `rows_are`.
    """
    table = load_as_written(path, keys.reading())
    log_notes(path, table.notes)
    values, notes = find_matrix(table, stratum, levels, rows_are)
    log_notes(path, notes)
    return {"values": values}


def read_series(
    path: Path, keys: TimedFileTable, column: str | None, strata: Strata, start: str | None, place: str
) -> Columns:
    """Return `times`, `strata`, `values` as (*levels, time), and the `end` of the last row's period."""
    table = load(path, keys.reading())
    others = (name for name in table.columns if name.lower() not in TIME_NAMES)
    timing = replace(keys.timing(start, place), values=(column or "", *others))
    if timing.combine == "count":
        # A day's cases hold from that day's start, as any other value of a series does.
        timing = replace(timing, dated=timing.dated or "start")
    timed = by_time(table, timing)
    column, own = _series_columns(timed, column, strata)
    gathered = gather(timed, timed.window, column, own)
    log_notes(path, [*timed.table.notes, *timed.notes, *timed.warnings, *gathered.notes, *gathered.warnings])
    begin, end = (edges[timed.window] for edges in _knots(timed))
    known = ~np.isnan(gathered.values).all(axis=0)
    if not known.any():
        raise InputError(f"{path}: '{column}' has no value in the rows used. Name another column.")
    for level, slot in np.argwhere(np.isnan(gathered.values) & known)[:1]:
        raise InputError(
            f"{path}: '{column}' has no value for {describe_level(own, level)} at "
            f"{timed.written(timed.window.start + slot)}. Give every level one, or leave that time out."
        )
    values = gathered.values[:, known].reshape(*map(len, own.values()), -1)
    return {
        "times": begin[known],
        "strata": np.array(list(own), str),
        "values": values,
        "end": np.array(end[known][-1]),
    }


def _series_columns(timed: Timed, column: str | None, strata: Strata) -> tuple[str, Strata]:
    """Return the name of the values, and the strata that they are given by."""
    table = timed.table
    long = {
        name: levels
        for name, levels in strata.items()
        if table.has(name) and table.find(name) not in timed.stamps.columns
    }
    if timed.timing.combine == "count":
        return column or COUNT, long
    if column is None or not table.has(column):
        for name, levels in strata.items():
            if name not in long and any(
                columns_by_level(table, column or "value", {name: levels}, bare=True)
            ):
                return column or "value", {other: strata[other] for other in strata if other in (name, *long)}
    return table.find(column or _only_values(table, [*timed.stamps.columns, *map(table.find, long)])), long


def _only_values(table: Table, taken: list[str]) -> str:
    if table.columns[-2:] == ("date", "value"):
        return "value"
    names = [name for name in table.columns if name not in taken and table.kind(name) is Kind.NUMBER]
    if len(names) != 1:
        raise InputError(
            f"{table.path}: has {len(names)} columns of values. "
            f"Set column to one of {listed(names or table.columns)}."
        )
    return names[0]


def _knots(timed: Timed) -> tuple[np.ndarray, np.ndarray]:
    """Return, in the model's time, from when each row's value holds, and until when at least."""
    times, calendar = timed.times, timed.stamps.calendar
    begin, end = (
        periods(times, calendar, timed.timing) if has_own_periods(calendar, timed.timing) else (times, times)
    )
    if not timed.stamps.are_dates:
        return begin, end
    if timed.start is None:
        raise InputError(
            f"{timed.table.path}: its times are dates, but the job has no date for t = 0. "
            f'Add, say, start = "{begin[timed.window.start].astype("M8[D]")}" under [time].'
        )
    return (begin - timed.start) / DAY, (end - timed.start) / DAY
