"""The first sheet of an .xlsx workbook that holds a table, cut into cells."""

import io
import math
import warnings
import zipfile
from datetime import datetime

from mpisim.errors import InputError
from mpisim.tables.cells import COMMENT, WORKBOOK, Row, Sheet, is_value
from mpisim.tables.numbers import StoredNumber
from mpisim.tables.text import MAX_BYTES

Pages = dict[str, list[Row]]


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def split_workbook(content: bytes, path: str) -> Sheet:
    pages = {name: rows for name, rows in _load(content, path).items() if any(map(any, rows))}
    sheet = Sheet(path, WORKBOOK)
    if not pages:
        return sheet
    chosen = next((name for name, rows in pages.items() if _holds_table(rows)), next(iter(pages)))
    if others := [f"'{name}'" for name in pages if name != chosen]:
        sheet.notes.append(f"read the sheet '{chosen}' and skipped {', '.join(others)}")
    width = max(map(len, pages[chosen]))
    for line, row in enumerate(pages[chosen], start=1):
        if row and COMMENT.match(row[0]):
            sheet.comments[line] = (row[0].lstrip("#%/ "), *row[1:])
        elif any(row):
            sheet.rows.append(row + ("",) * (width - len(row)))
            sheet.lines.append(line)
    return sheet


def _holds_table(rows: list[Row]) -> bool:
    return sum(any(map(is_value, row)) for row in rows[:200]) >= 2


def _load(content: bytes, path: str) -> Pages:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= MAX_BYTES:
            return _computed_pages(content)
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise InputError(f"{path}: a damaged workbook ({error}). Save it again as .xlsx or CSV.") from None
    raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 2**20} MiB. Save it as CSV.")


def _computed_pages(content: bytes) -> Pages:
    """Keep formulas as text where no program has computed them: they would pass for gaps."""
    written = _pages(content, computed=False)
    formulas = [
        (name, line, column)
        for name, rows in written.items()
        for line, row in enumerate(rows)
        for column, cell in enumerate(row)
        if cell.startswith("=")
    ]
    if not formulas:
        return written
    computed = _pages(content, computed=True)
    results = (computed[name][line][column : column + 1] for name, line, column in formulas)
    return computed if any(map(any, results)) else written


def _pages(content: bytes, *, computed: bool) -> Pages:
    import openpyxl  # Slow to import, and most tables are text.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        for page in visible:
            page.reset_dimensions()  # Some writers state a wrong size.
        return {page.title: [_row(values) for values in page.iter_rows(values_only=True)] for page in visible}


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
