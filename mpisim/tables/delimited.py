"""Text cut into cells, at the separator that makes most sense of it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, count, islice
from statistics import median

from mpisim.errors import InputError
from mpisim.tables.cells import COMMENT, ONE_COLUMN, SPACES, Row, Sheet, is_label, is_value, usual_width

# In order of preference. The first three never occur inside a number or a date.
_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_DECLARATION = re.compile(r'"?sep=([^\w"])"?[,;]*', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+(?: \d\d?:\d\d[^ \t]*(?: [AaPp][Mm]\b)?)?)')
_COMMENT_OR_RULE = re.compile(rf"{COMMENT.pattern}|\s*[-=_]{{3}}[-=_+| ]+$|```")
# A block of lines with none of these needs no look at each.
_COMMENT_MARKS = ("#", "//", "%", "```")
_RULE_START = re.compile(r"\n\s*[-=_]{3}")
_BLOCK = 2**18
_MAX_CELL = 131_072

# The cells of each row as they are written, with the number of its first line.
Records = Iterator[tuple[int, Sequence[str]]]


def open_text(text: str, path: str, separator: str | None = None) -> tuple[Sheet, Records]:
    """Return an empty sheet, and the records to add to it. Comments are added as they are passed."""
    declared = _DECLARATION.fullmatch(text[:80].partition("\n")[0].strip(" "))
    if declared:
        text = "\n" + text.partition("\n")[2]
    if separator is None:
        separator = declared[1] if declared else _find_separator(_lines(text, Sheet(path, ONE_COLUMN)))
    sheet = Sheet(path, separator)
    if separator in (SPACES, ONE_COLUMN):
        return sheet, enumerate((_split_line(line[:-1], separator) for line in _lines(text, sheet)), start=1)
    return sheet, _quoted_records(_lines(text, sheet), text.count("\n") + 1, sheet)


def add_rows(sheet: Sheet, records: Iterable[tuple[int, Sequence[str]]]) -> None:
    for line, cells in records:
        if any(row := tuple(map(str.strip, cells))):
            if COMMENT.match(row[0]):
                _add_comment(sheet, line, sheet.separator.join(row))
            else:
                sheet.rows.append(row)
                sheet.lines.append(line)


def _add_comment(sheet: Sheet, line: int, text: str) -> None:
    sheet.comments[line] = _split_line(text.strip().lstrip("#%/ "), sheet.separator)


def _lines(text: str, sheet: Sheet) -> Iterator[str]:
    """Comments are blanked before quotes are read, because a comment may hold a stray one."""
    return chain.from_iterable(_blocks(text, sheet))


def _blocks(text: str, sheet: Sheet) -> Iterator[list[str]]:
    start, first = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        block = text[start:stop].removesuffix("\n") + "\n"
        lines = io.StringIO(block).readlines()
        if any(mark in block for mark in _COMMENT_MARKS) or _RULE_START.search("\n" + block):
            for index in compress(count(), map(_COMMENT_OR_RULE.match, lines)):
                _add_comment(sheet, first + index, lines[index])
                lines[index] = "\n"
        yield lines
        start, first = stop, first + len(lines)


def _quoted_records(lines: Iterator[str], most: int, sheet: Sheet) -> Records:
    # Only a quote that is never closed can swallow the extra lines.
    reader = csv.reader(chain(lines, "\n\n"), delimiter=sheet.separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if (last := reader.line_num) > most and cells:
                raise csv.Error
            yield done + 1, cells
            done = last
    except csv.Error:
        raise InputError(
            f'{sheet.path}: line {done + 1}: a cell never ends. Close its quote ("), '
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


def _find_separator(lines: Iterable[str]) -> str:
    sample = [line[:-1][:4096] for line in islice((line for line in lines if line.strip(" \t,;\n")), 200)]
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
