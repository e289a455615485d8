"""One sheet of an .xlsx workbook, cut into cells."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Any

from mpisim.errors import InputError, show, suggest
from mpisim.tables.cells import COMMENT, MOST_AROUND, WORKBOOK, Row, Sheet, is_value
from mpisim.tables.numbers import StoredNumber
from mpisim.tables.options import Limit, Reading
from mpisim.tables.text import MAX_BYTES


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def split_workbook(content: bytes, path: str, reading: Reading, limit: Limit | None) -> Sheet:
    sheet = Sheet(path, WORKBOOK)
    with _opened(content, path, computed=False) as book:
        name = _first_with_table(book, sheet) if reading.sheet is None else _named(book, reading.sheet, path)
        rows = list(_limited(_rows(book[name]), path, None if reading.rows else limit))
    rows = _with_results(rows, content, path, name)
    width = max(map(len, rows), default=0)
    for line, row in enumerate(rows, start=1):
        if row and COMMENT.match(row[0]):
            sheet.comments[line] = (row[0].lstrip("#%/ "), *row[1:])
        elif any(row):
            sheet.rows.append(row + ("",) * (width - len(row)))
            sheet.lines.append(line)
    return sheet


@contextmanager
def _opened(content: bytes, path: str, *, computed: bool) -> Iterator[Any]:
    import openpyxl  # Slow to import, and most tables are text.

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_BYTES:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MAX_BYTES // 2**20} MiB. Save it as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            yield openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise InputError(f"{path}: a damaged workbook ({error}). Save it again as .xlsx or CSV.") from None


def _first_with_table(book: Any, sheet: Sheet) -> str:
    tops = {
        page.title: list(islice(_rows(page), 200))
        for page in book.worksheets
        if page.sheet_state == "visible"
    }
    filled = [name for name, rows in tops.items() if any(rows)]
    tables = [name for name in filled if sum(any(map(is_value, row)) for row in tops[name]) >= 2]
    chosen = (tables or filled or list(tops))[0]
    if others := [f"'{name}'" for name in filled if name != chosen]:
        sheet.notes.append(f"read the sheet '{chosen}' and skipped {', '.join(others)}. To choose, set sheet")
    return chosen


def _named(book: Any, wanted: str | int, path: str) -> str:
    """A number is a name if a sheet is called so, and otherwise a place from 1."""
    names: list[str] = [page.title for page in book.worksheets]
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    visible = [name for name in names if book[name].sheet_state == "visible"]
    if isinstance(wanted, int) and wanted <= len(visible):
        return visible[wanted - 1]
    raise InputError(f"{path}: no sheet {show(wanted)}. {suggest(str(wanted), names)}")


def _limited(rows: Iterator[Row], path: str, limit: Limit | None) -> Iterator[Row]:
    filled = 0
    for row in rows:
        filled += bool(row)
        if limit and filled > limit.rows + MOST_AROUND:
            raise limit.error(path)
        yield row


def _with_results(rows: list[Row], content: bytes, path: str, name: str) -> list[Row]:
    """Keep formulas as text where no program has computed them: they would pass for gaps."""
    formulas = [
        (line, column)
        for line, row in enumerate(rows)
        for column, cell in enumerate(row)
        if cell.startswith("=")
    ]
    if not formulas:
        return rows
    with _opened(content, path, computed=True) as book:
        computed = list(_rows(book[name]))
    return computed if any(any(computed[line][column : column + 1]) for line, column in formulas) else rows


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # Some writers state a wrong size.
    return map(_row, page.iter_rows(values_only=True))


def _row(values: tuple[object, ...]) -> Row:
    cells = [_cell(value) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and math.isfinite(value):
        return StoredNumber(repr(value))
    return "" if value is None else str(value).strip()
