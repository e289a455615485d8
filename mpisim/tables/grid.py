"""A sheet's data as a rectangle of cells under named columns."""

from dataclasses import dataclass

import numpy as np

from mpisim.errors import InputError
from mpisim.tables.cells import SPACES, VALUES, Kind, Row, Sheet, column_kind, describe_lines, excerpt
from mpisim.tables.footer import find_end
from mpisim.tables.header import Head, find_head, stated_rows


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: np.ndarray  # of str
    lines: np.ndarray  # of each cell


@dataclass(frozen=True, eq=False)
class Grid:
    columns: tuple[Column, ...]
    lines: np.ndarray
    header_line: int  # 0 with no header
    notes: tuple[str, ...]


def find_grid(sheet: Sheet) -> Grid:
    head = find_head(sheet) if sheet.rows else None
    if head is None or head.start == len(sheet.rows):
        raise InputError(
            f"{sheet.path}: holds no rows of data. Check that it is the right file, and complete."
        )
    stop = head.start + find_end(sheet.rows[head.start :], head.kinds)
    _check_stated_rows(sheet, head, stop - head.start)
    cells = _rectangle(sheet, head, stop)
    lines = np.array(sheet.lines[head.start : stop], dtype=np.int64)
    return Grid(_named_columns(head.names, cells, lines), lines, head.line, _notes(sheet, head, stop))


def _check_stated_rows(sheet: Sheet, head: Head, found: int) -> None:
    stated = stated_rows(sheet, head)
    if stated is not None and stated.lstrip("0") != str(found):
        raise InputError(
            f"{sheet.place(0)}: announces {stated} rows, but {found} follow. Correct the count, or the rows."
        )


def _rectangle(sheet: Sheet, head: Head, stop: int) -> np.ndarray:
    width = len(head.names or head.kinds)
    rows = sheet.rows[head.start : stop]
    for index, row in enumerate(rows):
        if len(row) != width:
            if not _can_be_squared(row, width, head, sheet.separator):
                raise _ragged(sheet, head.start + index, width)
            rows[index] = (row + ("",) * width)[:width]
    return np.array(rows, dtype=object)


def _can_be_squared(row: Row, width: int, head: Head, separator: str) -> bool:
    """Allow spare separators and left-out remarks. A row that lacks a value may have any cell shifted."""
    if len(row) > width:
        return not any(row[width:])
    return separator != SPACES and not any(kind in VALUES for kind in head.kinds[len(row) :])


def _ragged(sheet: Sheet, index: int, width: int) -> InputError:
    row = sheet.rows[index]
    if len(row) > width:
        cure = "Remove the extra, or put quotes around a value that holds the separator."
    else:
        cure = "Write NA for a missing value, or start a comment with #."
    cells = f"{len(row)} cell{'s' * (len(row) > 1)}"
    return InputError(
        f"{sheet.place(index)}: {excerpt(row)} has {cells}, but the table has {width} columns. {cure}"
    )


def _named_columns(names: Row | None, cells: np.ndarray, lines: np.ndarray) -> tuple[Column, ...]:
    given = [" ".join(name.split()) for name in names or [""] * cells.shape[1]]
    kept = [(name, column) for name, column in zip(given, cells.T, strict=True) if name or any(column)]
    labels = [name or f"column {number}" for number, (name, _) in enumerate(kept, start=1)]
    unnamed_first = names is not None and not kept[0][0] and column_kind(kept[0][1]) is not Kind.TEXT
    if unnamed_first and "time" not in map(str.lower, labels):
        labels[0] = "time"
    return tuple(Column(label, column, lines) for label, (_, column) in zip(labels, kept, strict=True))


def _notes(sheet: Sheet, head: Head, stop: int) -> tuple[str, ...]:
    above = [index for index in range(head.start) if sheet.lines[index] != head.line]
    notes = list(sheet.notes)
    for where, indices in [("above", above), ("below", range(stop, len(sheet.rows)))]:
        if indices:
            lines = describe_lines([sheet.lines[index] for index in indices])
            notes.append(f"skipped {lines} {where} the data, starting {excerpt(sheet.rows[indices[0]])}")
    comments = [line for line in sorted(sheet.comments) if line != head.line]
    if comments:
        notes.append(f"skipped comments on {describe_lines(comments)}")
    return tuple(notes)
