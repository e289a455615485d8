"""A square matrix over one stratum: with labels on both sides, on one or on none, or as a list of pairs."""

import re
from collections.abc import Sequence

import numpy as np

from mpisim.errors import InputError
from mpisim.tables.cells import Kind, column_kind, describe_lines, folded, listed
from mpisim.tables.grid import Column
from mpisim.tables.levels import level_of_rows, match_labels, why_no_level
from mpisim.tables.numbers import is_missing, is_number
from mpisim.tables.table import Table

# What R calls the columns of a matrix that has no names.
_DEFAULT_NAME = re.compile(r"[VX]\d+")
_ENDS = (("from", "to"), ("origin", "destination"), ("participant", "contact"))


def find_matrix(
    table: Table, stratum: str, levels: Sequence[str], rows_are: str | None
) -> tuple[np.ndarray, list[str]]:
    """Return the matrix with both axes in the levels' order, and notes. Axis 0 is the file's rows.

    In a list of pairs it is the column called `rows_are`, or else the first.
    """
    if ends := _ends_of_pairs(table, levels, rows_are):
        return _of_pairs(table, ends, stratum, levels)
    cells, lines, notes = _cells(table, levels)
    size = len(levels)
    # A first row with a typo in it can pass for a header.
    is_named = table.has_header and cells.shape != (size, size)
    top = int(is_named or _are_labels(cells[0], levels, spare=len(cells) == size + 1))
    spare = cells.shape[1] == size + 1
    is_numbered = bool(top and spare) and _are_counters(cells[top:, 0], levels)
    side = int(is_numbered or _are_labels(cells[top:, 0], levels, spare=spare))
    across = (
        _order(table, cells[0, side:], np.full(cells.shape[1], lines[0]), stratum, levels) if top else None
    )
    down = _order(table, cells[top:, 0], lines[top:], stratum, levels) if side else None
    if (shape := cells[top:, side:].shape) != (size, size):
        raise _wrong_size(table, shape, stratum, levels, [across, down])
    values = _numbers(table, cells[top:, side:], lines[top:])
    # Labels on one side serve the other too.
    orders = [order for order in (down, across) if order is not None] or [np.arange(size)]
    matrix = np.empty_like(values)
    matrix[np.ix_(orders[0], orders[-1])] = values
    if (top or side) and down is None and across is None:
        notes.append(f"its rows and columns are only numbered, and were taken in the order of {stratum}")
    return matrix, notes


def _cells(table: Table, levels: Sequence[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the header and the rows, with a column of labels first and remarks left out, and their lines."""
    columns: list[list[str]] = []
    remarks = []
    for place, column in enumerate(table.grid.columns):
        is_text = (
            place > 0
            and column_kind(column.cells) is Kind.TEXT
            and match_labels([column.name], levels)[0] < 0
        )
        if is_text and (match_labels(column.cells, levels) < 0).all():
            remarks.append(column.name)
        else:
            columns.insert(
                0 if is_text else len(columns), [column.name] * table.has_header + column.cells.tolist()
            )
    lines = np.append([table.grid.header_line] * table.has_header, table.lines).astype(int)
    return (
        np.array(columns, dtype=object).T,
        lines,
        [f"skipped the text in {listed(remarks)}"] * bool(remarks),
    )


def _are_labels(cells: np.ndarray, levels: Sequence[str], *, spare: bool) -> bool:
    """Numbers are labels only where the matrix has a row or a column to spare."""
    words = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
    if 2 * words > len(cells):
        return True
    labels = cells[-len(levels) :]
    named = int(np.sum(match_labels(labels, levels) >= 0)) + sum(map(_is_unpadded, labels, levels))
    return spare and (words > 0 or not cells[0] or (2 * named > len(levels) and len(set(labels)) > 1))


def _is_unpadded(label: str, level: str) -> bool:
    return label != level and label.lstrip("0") == level.lstrip("0")


def _are_counters(labels: np.ndarray, levels: Sequence[str]) -> bool:
    """Recognise the 1, 2, 3 or V1, V2, V3 that programs write for want of labels."""
    counts = [label[1:] if _DEFAULT_NAME.fullmatch(label) else label for label in labels]
    counted = any(counts == [str(first + index) for index in range(len(labels))] for first in (0, 1))
    return counted and not {level.lstrip("0") for level in levels} & {label.lstrip("0") for label in labels}


def _order(
    table: Table, labels: np.ndarray, lines: np.ndarray, stratum: str, levels: Sequence[str]
) -> np.ndarray | None:
    if _are_counters(labels, levels):
        return None
    places = match_labels(labels, levels)
    for at in np.flatnonzero(places < 0)[:1]:
        raise InputError(
            table.with_doubt(f"{table.path}: line {lines[at]}: {why_no_level(labels[at], stratum, levels)}")
        )
    for place in np.flatnonzero(np.bincount(places) > 1)[:1]:
        where = describe_lines(np.unique(lines[: len(places)][places == place]))
        raise InputError(
            f"{table.path}: {where}: {stratum} '{levels[place]}' comes twice. Give each level once."
        )
    return places


def _wrong_size(
    table: Table, shape: tuple[int, ...], stratum: str, levels: Sequence[str], orders: list[np.ndarray | None]
) -> InputError:
    lacking = [
        levels[place]
        for order in orders
        if order is not None
        for place in np.setdiff1d(range(len(levels)), order)
    ]
    cure = f"Add {listed(lacking)}." if lacking else "Give a row and a column for each."
    return InputError(
        f"{table.path}: has {shape[0]} rows and {shape[1]} columns of values, "
        f"but {stratum} has {len(levels)} levels. {cure}"
    )


def _numbers(table: Table, cells: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """As one column, so that any cell can show the decimal mark of all."""
    column = Column("", cells.ravel(), np.repeat(lines, cells.shape[1]))
    values = table.converter.numbers(column, np.arange(cells.size)).reshape(cells.shape)
    for row, place in np.argwhere(np.isnan(values))[:1]:
        raise InputError(
            f"{table.path}: line {lines[row]}: value {place + 1} is missing. Give a number, such as 0."
        )
    return values


def _ends_of_pairs(table: Table, levels: Sequence[str], rows_are: str | None) -> tuple[str, ...] | None:
    """Recognise the columns from, to and value."""
    names = table.columns
    if len(names) != 3 or not table.has_header or (match_labels(names[1:], levels) >= 0).any():
        return None
    ends = next((ends for ends in _ENDS if all(map(table.has, ends))), None)
    if ends is None and table.kind(names[1]) is not Kind.TEXT:
        return None
    first, second = sorted(map(table.find, ends), key=names.index) if ends else names[:2]
    wanted = {"from": "origin", "to": "destination"}.get(rows_are or ""), rows_are
    return (second, first) if folded(second) in wanted else (first, second)


def _of_pairs(
    table: Table, ends: tuple[str, ...], stratum: str, levels: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    size, (column,) = len(levels), set(table.columns) - set(ends)
    pairs = level_of_rows(table, dict.fromkeys(ends, levels))
    for pair in np.flatnonzero(np.bincount(pairs) > 1)[:1]:
        raise InputError(
            f"{table.path}: {describe_lines(table.lines[pairs == pair])}: the pair '{levels[pair // size]}', "
            f"'{levels[pair % size]}' comes twice. Give each pair once."
        )
    values = table.numbers(column)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error(column, row, "the value is missing. Give a number, such as 0.")
    note = (
        f"lists {len(pairs)} of the {size * size} pairs of {stratum}, each in one direction. The others are 0"
    )
    return np.bincount(pairs, values, size * size).reshape(size, size), [note] * (len(pairs) < size * size)
