"""Where a table starts: titles, then the header if there is one, then the data."""

import re
from dataclasses import dataclass

from mpisim.errors import InputError
from mpisim.tables.cells import (
    BAND,
    SPACES,
    VALUES,
    Kind,
    Row,
    Sheet,
    cell_at,
    column_kind,
    excerpt,
    is_label,
    is_value,
    kind_of,
    spread,
    usual_width,
)
from mpisim.tables.numbers import is_number

DATE_NAMES = {"date", "dato", "datum", "fecha"}
TIME_NAMES = {"t", "time", "day", "days", "data", "timestamp", *DATE_NAMES}
_MAX_TITLE_ROWS = 200
_UNIT = re.compile(r"[(\[].*[)\]]|[-%#1]|units?|(?:day|week|person|count|number|individual)s?|people|", re.I)
# R0 or x1, but not l4 or O5, which are mistyped numbers.
_NUMBERED_NAME = re.compile(r"(?![lO]\d)[^\W\d]+\d+")
_BROKEN_VALUE = re.compile(r"#[A-Z/0]+[!?]$|-?inf$", re.I)
_OBSERVATION_NAMES = ("t", "S", "I", "Q", "R", "D")


@dataclass(frozen=True)
class Head:
    names: Row | None
    line: int  # of the names; 0 with none
    start: int  # index of the first data row
    kinds: tuple[Kind, ...]  # of the columns below


def find_head(sheet: Sheet) -> Head:
    kinds = _column_kinds(sheet.rows)
    if _starts_with_counts(sheet.rows, kinds):
        return Head(_OBSERVATION_NAMES, sheet.lines[0], 1, kinds)
    if not any(kind in VALUES for kind in kinds) or _is_lone_header(sheet.rows):
        first = next(index for index, row in enumerate(sheet.rows) if len(row) == len(kinds))
        return Head(sheet.rows[first], sheet.lines[first], first + 1, kinds)
    top = sheet.rows[:_MAX_TITLE_ROWS]
    first = next((index for index, row in enumerate(top) if _is_data(row, kinds)), len(top))
    index = _header_index(top[:first], kinds)
    if index is None:
        return _head_without_header_row(sheet, first, kinds)
    has_units = index + 1 < first and _is_units(top[index + 1])
    return Head(_names(sheet, index, kinds), sheet.lines[index], index + 1 + has_units, kinds)


def _column_kinds(rows: list[Row]) -> tuple[Kind, ...]:
    sample = spread(rows, 200)
    body = [row for row in sample if any(map(is_value, row))]
    if not body:
        return (Kind.TEXT,) * usual_width(sample)
    # The first may be a header of dates, or a title with a number in it.
    if len(body) > 1 and sum(map(is_number, body[0])) <= sum(map(is_number, body[1])):
        del body[0]
    width = usual_width(body)
    return tuple(column_kind(row[column] for row in body if len(row) == width) for column in range(width))


def _is_lone_header(rows: list[Row]) -> bool:
    """Recognise a header of dates with nothing below it."""
    return len(rows) == 1 and not any(map(is_number, rows[0])) and any(map(is_label, rows[0]))


def _starts_with_counts(rows: list[Row], kinds: tuple[Kind, ...]) -> bool:
    """Recognise the course's observations*.in: the numbers of rows and of compartments, then the rows."""
    counts = [cell for cell in rows[0] if cell]
    numeric = [kind for kind in kinds if kind is not Kind.MISSING] == [Kind.NUMBER] * len(_OBSERVATION_NAMES)
    return numeric and len(counts) == 2 and counts[0].isdecimal() and counts[1] == "5"


def stated_rows(sheet: Sheet, head: Head) -> str | None:
    """Return the number of rows that an observations file announces."""
    return next(filter(None, sheet.rows[0])) if head.names is _OBSERVATION_NAMES else None


def _is_data(row: Row, kinds: tuple[Kind, ...]) -> bool:
    """Tell whether the first value, and most of the others, are what their columns hold."""
    matches = [kind_of(cell_at(row, column)) is kind for column, kind in enumerate(kinds) if kind in VALUES]
    return matches[0] and sum(matches) * 2 > len(matches) and not row[0].endswith(":")


def _header_index(rows: list[Row], kinds: tuple[Kind, ...]) -> int | None:
    """Return the last of the rows above the data that holds names."""
    for test in (_is_header, _is_header_with_numbers):
        if found := [index for index, row in enumerate(rows) if test(row, kinds)]:
            last = found[-1]
            return last - 1 if last - 1 in found and _yields_to(rows[last], rows[last - 1]) else last
    return None


def _yields_to(row: Row, above: Row) -> bool:
    """Units are no names. Nor is a row with a typo for its value, which is to be reported."""
    alone = len(row) == len(above) == 1
    is_row = (
        len(row) == len(above) and all(above) and bool(BAND.fullmatch(row[0]) or _BROKEN_VALUE.match(row[-1]))
    )
    return _is_units(row) or is_row or (alone and above[0].isidentifier())


def _is_header(row: Row, kinds: tuple[Kind, ...]) -> bool:
    over_values = [(cell, kind) for cell, kind in zip(row, kinds, strict=False) if kind in VALUES]
    if any(map(is_number, row)) or any(kind_of(cell) is kind for cell, kind in over_values):
        return False
    names = row if len(row) < len(kinds) else [cell for cell, _ in over_values]
    used = [column for column, kind in enumerate(kinds) if kind is not Kind.MISSING]
    # A title fills only the first cell.
    return any(map(_is_name, names)) and (len(used) == 1 or any(row[used[0] + 1 :]))


def _is_name(cell: str) -> bool:
    return (
        is_label(cell)
        or kind_of(cell) is Kind.DATE
        or bool(_NUMBERED_NAME.fullmatch(cell) or BAND.fullmatch(cell))
    )


def _is_header_with_numbers(row: Row, kinds: tuple[Kind, ...]) -> bool:
    """Recognise `day,2019,2020`. With two columns it could be a mistyped row, which must not be lost."""
    key = next(column for column, kind in enumerate(kinds) if kind in VALUES)
    return len(row) == len(kinds) and sum(map(bool, row)) > 2 and is_label(row[key])


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row)


def _names(sheet: Sheet, index: int, kinds: tuple[Kind, ...]) -> Row:
    row = sheet.rows[index]
    one_short = len(row) == len(kinds) - 1 and kinds[-1] is not Kind.MISSING
    # R and pandas leave out the name of the first column.
    if one_short and sheet.separator in (SPACES, "\t") and row[0].lower() not in {"", *TIME_NAMES}:
        return ("", *row)
    if sheet.separator == SPACES and len(row) != len(kinds):
        raise InputError(
            f"{sheet.place(index)}: {excerpt(row)} has {len(row)} names for {len(kinds)} columns. "
            "Put quotes around names and values that hold spaces, or start a title with #."
        )
    return row


def _head_without_header_row(sheet: Sheet, first: int, kinds: tuple[Kind, ...]) -> Head:
    start = next((index for index, row in enumerate(sheet.rows[:first]) if not _is_title(row, kinds)), first)
    above = [
        line for line in sorted(sheet.comments) if start < len(sheet.lines) and line < sheet.lines[start]
    ]
    # NumPy and gnuplot write the header as a comment.
    for line in reversed(above):
        if len(sheet.comments[line]) == len(kinds) and _is_header(sheet.comments[line], kinds):
            return Head(sheet.comments[line], line, start, kinds)
    return Head(None, 0, start, kinds)


def _is_title(row: Row, kinds: tuple[Kind, ...]) -> bool:
    filled = [cell for cell in row if cell]
    return is_label(filled[0]) and (len(filled) == 1 or len(row) > len(kinds) + 1)
