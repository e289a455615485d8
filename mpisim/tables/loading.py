"""From a file to its table."""

import os

import numpy as np

from mpisim.errors import InputError
from mpisim.tables.cells import ONE_COLUMN, Sheet, folded
from mpisim.tables.columns import Converter
from mpisim.tables.grid import Grid, find_grid
from mpisim.tables.options import Limit, Reading
from mpisim.tables.rows import pick_rows
from mpisim.tables.sieve import sift
from mpisim.tables.table import Table
from mpisim.tables.text import decode, read_bytes
from mpisim.tables.wide import lengthen
from mpisim.tables.workbook import is_workbook, split_workbook


def load(path: str | os.PathLike[str], reading: Reading, limit: Limit | None = None) -> Table:
    """Find the table in a text file or a workbook. Logs nothing: the caller reports `notes`."""
    sheet, doubt = _read_sheet(str(path), reading, limit)
    return pick_rows(_table(sheet, lengthen(find_grid(sheet)), reading, doubt), reading.rows)


def load_as_written(path: str | os.PathLike[str], reading: Reading, column: str | None = None) -> Table:
    """Do `load` for a table of labels, in which nothing is a time. It may have no more than `column`."""
    sheet, doubt = _read_sheet(str(path), reading, None, column)
    return pick_rows(_table(sheet, find_grid(sheet), reading, doubt), reading.rows)


def _table(sheet: Sheet, grid: Grid, reading: Reading, doubt: str | None) -> Table:
    converter = Converter(sheet.path, sheet.separator, grid.columns, reading)
    return Table(grid, converter, np.arange(len(grid.lines)), doubt)


def _read_sheet(
    path: str, reading: Reading, limit: Limit | None, column: str | None = None
) -> tuple[Sheet, str | None]:
    content = read_bytes(path)
    if is_workbook(content):
        return split_workbook(content, path, reading, limit), None
    text, doubt = decode(content, path, reading.encoding)
    del content  # It may be large.
    if reading.sheet is not None:
        raise InputError(f"{path}: this is text, and has no sheets. Remove sheet, or name an .xlsx workbook.")
    separator = ONE_COLUMN if column is not None and _is_list_of(column, text) else None
    return sift(text, path, reading, limit, separator), doubt


def _is_list_of(column: str, text: str) -> bool:
    """Under a line with just the column's name, `Zone 1` is one cell."""
    lines = [folded(line.strip('" ')) for line in text[:10_000].split("\n")[:10] if line.strip()]
    below = lines[lines.index(folded(column)) + 1 :] if folded(column) in lines else []
    return bool(below) and not any(mark in below[0] for mark in ",;|") and "\t" not in text[:10_000]
