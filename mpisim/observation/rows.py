"""Choosing the rows of one series from a table."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from mpisim.errors import InputError, show
from mpisim.tables.reader import Table

_MOST_LISTED = 6


def matching_rows(table: Table, wanted: Mapping[str, float | str]) -> np.ndarray:
    rows = np.arange(len(table.lines))
    for column, value in wanted.items():
        matches = _matches(table, column, value)[rows]
        if not matches.any():
            among = "" if len(rows) == len(table.lines) else ", among those that the keys before it leave"
            raise InputError(
                f"fit.rows: no row of {table.path} has {column} = {show(value)}{among}. "
                + _hint(value, table.texts(column)[rows])
            )
        rows = rows[matches]
    return rows


def refuse_repeats(table: Table, rows: np.ndarray, times: np.ndarray, time_column: str) -> None:
    """Refuse rows, in order of time, of which two have the same time."""
    repeats = np.flatnonzero(times[1:] == times[:-1])
    if not len(repeats):
        return
    alike = rows[times == times[repeats[0]]]
    first, second = table.lines[alike[:2]]
    if column := _series_column(table, rows, times):
        labels = table.texts(column)[alike]
        raise InputError(
            f"{table.path}: lines {first} and {second} belong to several series, which differ in '{column}': "
            f'{_listed(labels)}. Choose one under [fit], as in rows = {{ "{column}" = "{labels[0]}" }}.'
        )
    raise InputError(
        f"{table.path}: line {second}: the time {table.texts(time_column)[alike[1]]} is repeated from "
        f"line {first}. Remove one of the rows, or merge them."
    )


def _matches(table: Table, column: str, value: float | str) -> np.ndarray:
    if not isinstance(value, str):
        return table.numbers(column) == value
    texts = table.texts(column).astype(str)
    exact = texts == value.strip()
    return exact if exact.any() else np.char.lower(texts) == value.strip().lower()


def _hint(value: float | str, present: np.ndarray) -> str:
    nearest = get_close_matches(str(value), dict.fromkeys(present), n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {_listed(present)}."


def _series_column(table: Table, rows: np.ndarray, times: np.ndarray) -> str | None:
    """Return the column whose few labels best tell the rows of one time apart, if most times repeat."""
    distinct_times = len(np.unique(times))
    if len(rows) < 1.5 * distinct_times:
        return None
    best, most = None, distinct_times
    for column in table.columns:
        labels = table.texts(column)[rows] if table.columns.count(column) == 1 else rows
        pairs = len(set(zip(times.tolist(), labels, strict=True)))
        if pairs > most and 2 * len(set(labels)) <= len(rows):
            best, most = column, pairs
    return best


def _listed(labels: np.ndarray) -> str:
    distinct = [f"'{label}'" for label in dict.fromkeys(labels)]
    more = f" and {len(distinct) - _MOST_LISTED} more" if len(distinct) > _MOST_LISTED else ""
    return ", ".join(distinct[:_MOST_LISTED]) + more
