"""A column's values as (level, time): a row for each, or the sum or the count of several."""

from dataclasses import dataclass, field
from math import prod

import numpy as np
import pandas as pd

from mpisim.errors import InputError
from mpisim.tables.calendar import says
from mpisim.tables.cells import Kind, describe_lines, folded, listed
from mpisim.tables.levels import Strata, columns_by_level, describe_level, level_of_rows
from mpisim.tables.table import Table
from mpisim.tables.timed import Timed

COUNT = "count"


@dataclass(frozen=True)
class Gathered:
    """`values` and `lines` are (combination of levels, time). A point with no row is NaN, on line 0."""

    values: np.ndarray
    lines: np.ndarray
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def columns_read(table: Table, column: str, strata: Strata) -> list[str]:
    """Return those from which `gather` may take values or levels."""
    wide = {name: levels for name, levels in strata.items() if not table.has(name)}
    return [column, *strata, *filter(None, columns_by_level(table, column, wide, bare=True) if wide else ())]


def gather(timed: Timed, span: slice, column: str, strata: Strata, *, bare: bool = True) -> Gathered:
    """Take the levels from columns named like the strata, or else from a column for each level.

    With `bare`, such a column may be named by its level alone.
    """
    table = timed.table
    long = {name: levels for name, levels in strata.items() if table.has(name)}
    wide = {name: levels for name, levels in strata.items() if name not in long}
    if not wide:
        return _gather_rows(timed, span, column, long)
    found = columns_by_level(table, column, wide, bare=bare)
    if not any(found) or timed.timing.combine == "count":
        name, levels = next(iter(wide.items()))
        raise InputError(
            f"'{column}' is by {name}, but {table.path} has no column '{name}', "
            "and none for each level, such as "
            f"'{column}_{levels[0]}'. Its columns are {listed(table.columns)}. For the total, write sum()."
        )
    for taken in set(found) & set(timed.stamps.columns):
        key = timed.timing.key("time")
        raise InputError(f"the column '{taken}' is taken for the times. Name the right one with {key}.")
    shape = (prod(map(len, long.values())), span.stop - span.start)
    absent = Gathered(np.full(shape, np.nan), np.zeros(shape, int))
    parts = [absent if name is None else _gather_rows(timed, span, name, long) for name in found]
    order = [[*wide, *long].index(name) for name in strata]
    sizes = [len(levels) for levels in (wide | long).values()]
    places = np.arange(prod(sizes)).reshape(sizes).transpose(order).ravel()
    return Gathered(
        np.concatenate([part.values for part in parts])[places],
        np.concatenate([part.lines for part in parts])[places],
        [note for part in parts for note in part.notes],
        [warning for part in parts for warning in part.warnings],
    )


def _gather_rows(timed: Timed, span: slice, column: str, strata: Strata) -> Gathered:
    inside = (span.start <= timed.slots) & (timed.slots < span.stop)
    table, shape = timed.table.take(inside), (prod(map(len, strata.values())), span.stop - span.start)
    levels = level_of_rows(table, strata, " To leave its rows out, list the others under rows.")
    points = levels * shape[1] + timed.slots[inside] - span.start
    rows, lines = np.bincount(points, minlength=prod(shape)), np.zeros(prod(shape), int)
    lines[points[::-1]] = table.lines[::-1]
    if timed.timing.combine == "count":
        if folded(column) != COUNT:
            raise InputError(
                f"combine = \"count\" gives the one series '{COUNT}', and no '{column}'. "
                'Use that name, or combine = "sum".'
            )
        return Gathered(rows.reshape(shape).astype(float), lines.reshape(shape))
    if timed.timing.combine is None and rows.max(initial=0) > 1:
        where = f" for {describe_level(strata, int(np.argmax(rows > 1)) // shape[1])}" if strata else ""
        raise _repeats(timed, table, points, where)
    values, notes = _numbers(table, column, timed)
    sums = np.where(rows > 0, np.bincount(points, values, len(rows)), np.nan)
    warnings = _doubts_about_sums(table, column, points, values, lines)
    return Gathered(sums.reshape(shape), lines.reshape(shape), notes, warnings)


def _numbers(table: Table, column: str, timed: Timed) -> tuple[np.ndarray, list[str]]:
    if folded(column) == COUNT and not table.has(column):
        raise InputError(
            f"{table.path}: no column '{column}'. If each row is one case, "
            f'set {timed.timing.key("combine")} = "count".'
        )
    values, notes = table.numbers(column), []
    if (gaps := np.isnan(values)).any():
        notes.append(
            f"skipped {gaps.sum()} missing in '{column}', the first on line {table.lines[gaps].min()}"
        )
    if timed.timing.negative == "skip" and (below := values < 0).any():
        notes.append(f"skipped {below.sum()} below 0 in '{column}', on {describe_lines(table.lines[below])}")
        values[below] = np.nan
    if notes and timed.timing.combine == "sum":
        notes[-1] += ". The sums that they belong to are gaps"
    return values, notes


def _doubts_about_sums(
    table: Table, column: str, points: np.ndarray, values: np.ndarray, lines: np.ndarray
) -> list[str]:
    rows = np.bincount(points, minlength=len(lines))
    if rows.max(initial=0) < 2:
        return []
    usual, warnings = np.argmax(np.bincount(rows[rows > 0])[::-1]), []
    usual = rows.max() - usual
    if (odd := (rows > 0) & (rows != usual)).any():
        warnings.append(
            f"most sums of '{column}' have {usual} rows, "
            f"but that from line {lines[odd][0]} has {rows[odd][0]}"
            f"{f', and {odd.sum() - 1} more differ' if odd.sum() > 1 else ''}. An absent row counts as 0; "
            "give it an empty cell if its value is unknown"
        )
    groups = pd.Series(values).groupby(points)
    largest, sums = groups.max().to_numpy(), groups.sum().to_numpy()
    if usual > 2 and (sums > 0).sum() > 2 and np.isclose(2 * largest, sums, rtol=0.01)[sums > 0].mean() > 0.9:
        line = table.lines[np.nanargmax(values)]
        warnings.append(
            f"one row of each time holds the total of the others in '{column}', as on line {line}, "
            "so the sums "
            "count everyone twice. Pick either the total or its parts with rows"
        )
    return warnings


def _repeats(timed: Timed, table: Table, points: np.ndarray, where: str) -> InputError:
    key, column = timed.timing.key, timed.stamps.columns[0]
    alike = np.flatnonzero(points == np.argmax(np.bincount(points) > 1))
    first, second = table.lines[alike[:2]]
    time = " ".join(table.texts(name)[alike[1]] for name in timed.stamps.columns)
    repeated = f"{table.path}: line {second}: the time {time} is repeated{where} from line {first}."
    if part := _rest_of_the_time(timed):
        return InputError(f"{repeated} If it stands in two columns, set {key('time')} = {part}.")
    if len(points) < 1.5 * len(np.unique(points)):
        return InputError(f'{repeated} Remove one of the rows, or add them up with {key("combine")} = "sum".')
    if (name := _series_column(table, points)) and not _looks_like_line_list(table, points, column):
        labels = table.texts(name)[alike]
        return InputError(
            f"{table.path}: lines {first} and {second} belong to several series, which differ in '{name}': "
            f'{listed(labels)}. Choose one, as in {key("rows")} = {{ "{name}" = "{labels[0]}" }}, '
            f'or add them up with {key("combine")} = "sum".'
        )
    return InputError(
        f'{repeated} Set {key("combine")} to "count" if each row is one case, '
        'or to "sum" to add the rows of one time.'
    )


def _rest_of_the_time(timed: Timed) -> str | None:
    """Suggest a year with its week or month, where only one of them was taken."""
    names = timed.table.columns
    years = [name for name in names if says(name, "year") or folded(name).endswith("year")]
    parts = [name for name in names if says(name, "week") or says(name, "month")]
    if years and parts and not timed.stamps.are_dates and timed.stamps.columns[0] in (*years, *parts):
        return f'["{years[0]}", "{parts[-1]}"]'
    return None


def _looks_like_line_list(table: Table, points: np.ndarray, time: str) -> bool:
    """Several series have about as many rows at each time, but cases come in waves."""
    rows = np.unique(points, return_counts=True)[1]
    return bool(table.kind(time) is Kind.DATE and rows.std() > 0.4 * rows.mean())


def _series_column(table: Table, points: np.ndarray) -> str | None:
    """Return the column whose few labels best tell the rows of one time apart."""
    best, most = None, len(np.unique(points))
    for column in table.columns:
        if table.columns.count(column) == 1:
            codes, labels = pd.factorize(table.texts(column))
            pairs = len(pd.unique(points * len(labels) + codes))
            if pairs > most and 2 * len(labels) <= len(points):
                best, most = column, pairs
    return best
