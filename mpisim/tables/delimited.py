"""Text cut into cells, at the separator that makes most sense of it."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from statistics import median

from mpisim.errors import InputError
from mpisim.tables.cells import COMMENT, ONE_COLUMN, SPACES, Row, Sheet, is_label, is_value, usual_width

# In order of preference. The first three never occur inside a number or a date.
_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_DECLARATION = re.compile(r'"?sep=([^\w"])"?[,;]*', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+(?: \d\d?:\d\d[^ \t]*(?: [AaPp][Mm]\b)?)?)')
_COMMENT_OR_RULE = re.compile(rf"{COMMENT.pattern}|\s*[-=_]{{3}}[-=_+| ]+$")
_MAX_CELL = 131_072


def split_text(
    text: str, path: str, separator: str | None = None, numbers: Sequence[int] | None = None
) -> Sheet:
    """`numbers` gives each line's number in the file, if the text is only a part of it."""
    lines = text.split("\n")
    numbers = numbers or range(1, len(lines) + 1)
    declared = _DECLARATION.fullmatch(lines[0].strip(" "))
    if declared:
        lines[0] = ""
    # Comments go before quotes are read, because a comment may hold a stray one.
    comments = _take_comments(lines)
    if separator is None:
        separator = declared[1] if declared else _find_separator(lines)
    sheet = Sheet(path, separator)
    for index, row in _rows(lines, sheet, numbers):
        if COMMENT.match(row[0]):
            comments[index] = sheet.separator.join(row)
        else:
            sheet.rows.append(row)
            sheet.lines.append(numbers[index])
    for index in sorted(comments):
        sheet.comments[numbers[index]] = _split_line(comments[index].lstrip().lstrip("#%/ "), sheet.separator)
    return sheet


def _take_comments(lines: list[str]) -> dict[int, str]:
    """Return the comments by index, and blank them in place."""
    comments = {index: line for index, line in enumerate(lines) if _COMMENT_OR_RULE.match(line)}
    for index in comments:
        lines[index] = ""
    return comments


def _rows(lines: list[str], sheet: Sheet, numbers: Sequence[int]) -> Iterator[tuple[int, Row]]:
    if sheet.separator in (SPACES, ONE_COLUMN):
        rows = (_split_line(line, sheet.separator) for line in lines)
        return ((index, row) for index, row in enumerate(rows) if any(row))
    return _quoted_rows(lines, sheet, numbers)


def _quoted_rows(lines: list[str], sheet: Sheet, numbers: Sequence[int]) -> Iterator[tuple[int, Row]]:
    # Only a quote that is never closed can swallow the extra line.
    source = (line + "\n" for line in chain(lines, [""]))
    reader = csv.reader(source, delimiter=sheet.separator, skipinitialspace=True)
    index = 0
    try:
        for cells in reader:
            if reader.line_num > len(lines) and cells:
                raise csv.Error
            if any(row := tuple(map(str.strip, cells))):
                yield index, row
            index = reader.line_num
    except csv.Error:
        raise InputError(
            f'{sheet.path}: line {numbers[index]}: a cell never ends. Close its quote ("), '
            f"and keep it under {_MAX_CELL:,} characters."
        ) from None


def _split_line(line: str, separator: str) -> Row:
    if separator == ONE_COLUMN:
        return (line.strip().strip('"').strip(),)
    if separator != SPACES:
        return tuple(
            map(str.strip, next(csv.reader([line[:_MAX_CELL]], delimiter=separator, skipinitialspace=True)))
        )
    if '"' in line or ":" in line or not line.isascii():
        return tuple((quoted or bare).strip() for quoted, bare in _SPACED_CELL.findall(line))
    return tuple(line.split())


def _find_separator(lines: list[str]) -> str:
    sample = [line[:4096] for line in islice((line for line in lines if line.strip(" \t,;")), 200)]
    splits = {separator: [_split_line(line, separator) for line in sample] for separator in _SEPARATORS}
    bodies = {separator: _value_rows(rows, separator) for separator, rows in splits.items()}
    most = max(map(len, bodies.values()))
    if most == 0:
        return next((separator for separator in "\t;," if sample and separator in sample[-1]), ONE_COLUMN)
    viable = [separator for separator in _SEPARATORS if len(bodies[separator]) >= most / 3]
    return max(viable, key=lambda separator: _merit(separator, splits[separator], bodies[separator]))


def _value_rows(rows: list[Row], separator: str) -> list[Row]:
    return [row for row in rows if (len(row) > 1 or separator == ONE_COLUMN) and any(map(is_value, row[:40]))]


def _merit(separator: str, rows: list[Row], body: list[Row]) -> tuple[bool, bool, bool, float]:
    """Rank by whether the header is cut too, by the separator, and then by how clean the cells are."""
    share = median(sum(map(is_value, row[:40])) / len(row[:40]) for row in body)
    return (
        _suits_header(separator, rows, body),
        separator in _SEPARATORS[:3],
        _fits_names(separator, rows, body),
        share,
    )


def _fits_names(separator: str, rows: list[Row], body: list[Row]) -> bool:
    """Under `age group,people`, the row `0 to 4,3924` has more values if it is cut at its spaces."""
    return (
        separator == ","
        and usual_width(body) == len(rows[0])
        and all(map(is_label, rows[0]))
        and all(len(row) == len(rows[0]) for row in body)
    )


def _suits_header(separator: str, rows: list[Row], body: list[Row]) -> bool:
    """Only the header tells whether 0,5 is one cell or two."""
    width = usual_width(body)
    first = rows.index(next(row for row in body if len(row) == width))
    above = [row for row in rows[:first] if not any(map(is_value, row[:40]))]
    if separator == ONE_COLUMN:
        return not above or not re.search(r"[\t;|,]", above[-1][0])
    # A title with a number in it can pass for the first row of data.
    below = [row for row in rows[first : first + 10] if len(row) == width and all(map(is_label, row[:40]))]
    return not above or len(above[-1]) > 1 or bool(below)
