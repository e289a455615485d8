"""The one reader of users' tables: data to fit, cases, and values for each agent."""

import logging
import os
import unicodedata

import numpy as np
import pandas as pd

from mpisim.errors import InputError
from mpisim.tables.cells import Kind, Sheet, column_kind
from mpisim.tables.columns import Converter
from mpisim.tables.dates import parse_date
from mpisim.tables.delimited import split_text
from mpisim.tables.grid import Column, Grid, find_grid
from mpisim.tables.header import TIME_NAMES
from mpisim.tables.text import decode, read_bytes
from mpisim.tables.wide import lengthen
from mpisim.tables.workbook import is_workbook, split_workbook

__all__ = ["Table", "load_table", "parse_date", "read_table"]


class Table:
    """A file's data. A column is converted only when asked for, so an unused one can do no harm.

    `lines` holds the line of the file, or the row of the sheet, that each row came from. `notes` says
    what was skipped. With no header, the columns are called `column 1`, `column 2` and so on.
    """

    def __init__(self, grid: Grid, converter: Converter) -> None:
        self.path: str = converter.path
        self.columns: tuple[str, ...] = tuple(column.name for column in grid.columns)
        self.has_header: bool = grid.header_line > 0
        self.notes: tuple[str, ...] = grid.notes
        self.lines: np.ndarray = grid.lines
        self._grid = grid
        self._converter = converter

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str) -> str:
        """Return the column with this name, ignoring case and stray spaces. An exact match comes first."""
        return self._column(name).name

    def numbers(self, name: str) -> np.ndarray:
        """Return float64, with NaN where a value is missing."""
        return self._converter.numbers(self._column(name))

    def times(self, name: str) -> np.ndarray:
        """Return datetime64[ns] for a column of dates and float64 otherwise; NaT or NaN where missing."""
        return self._converter.times(self._column(name))

    def texts(self, name: str) -> np.ndarray:
        """Return the trimmed cells as an object array of str. NA stays NA: it may be Namibia."""
        return np.array(list(map(str, self._column(name).cells)), dtype=object)

    def _matches(self, name: str) -> list[Column]:
        exact = [column for column in self._grid.columns if column.name == name.strip()]
        return exact or [column for column in self._grid.columns if _folded(column.name) == _folded(name)]

    def _column(self, name: str) -> Column:
        matches = self._matches(name)
        if len(matches) > 1:
            raise InputError(
                f"{self.path}: line {self._grid.header_line}: {len(matches)} columns are called '{name}'. "
                "Give each a name of its own."
            )
        if not matches:
            present = ", ".join(f"'{column}'" for column in self.columns)
            cure = (
                f"The columns are {present}." if self.has_header else f"Add a header row, or use {present}."
            )
            raise InputError(f"{self.path}: no column '{name}'. {cure}")
        return matches[0]


def load_table(
    path: str | os.PathLike[str], *, dayfirst: bool | None = None, decimal: str | None = None
) -> Table:
    """Find the table in a text file or a workbook. Logs nothing: the caller reports `notes`."""
    _check_options(path, dayfirst, decimal)
    sheet = _read_sheet(path)
    grid = lengthen(find_grid(sheet))
    return Table(grid, Converter(sheet.path, sheet.separator, grid.columns, dayfirst, decimal))


def read_table(
    path: str | os.PathLike[str], *, dayfirst: bool | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read a text table or an .xlsx workbook, with numbers as float64 and dates as datetime64[ns].

    `dayfirst` and `decimal` ("." or ",") settle a file that can be read in two ways. What was skipped
    is logged, and listed in `frame.attrs["notes"]`. A table with a column a date comes as long rows.
    """
    table = load_table(path, dayfirst=dayfirst, decimal=decimal)
    frame = pd.DataFrame({name: _values(table, name) for name in table.columns})
    frame.attrs["notes"] = list(table.notes)
    if table.notes:
        logging.getLogger("mpisim").warning("%s: %s", table.path, "; ".join(table.notes))
    return frame


def _check_options(path: str | os.PathLike[str], dayfirst: object, decimal: object) -> None:
    if dayfirst not in (None, True, False):
        raise InputError(f"{path}: dayfirst is {dayfirst!r}. Set it to true or false, or leave it out.")
    if decimal not in (None, ".", ","):
        raise InputError(f'{path}: decimal is {decimal!r}. Set it to "." or ",", or leave it out.')


def _read_sheet(path: str | os.PathLike[str]) -> Sheet:
    content = read_bytes(path)
    if is_workbook(content):
        return split_workbook(content, str(path))
    return split_text(decode(content, path), str(path))


def _values(table: Table, name: str) -> np.ndarray:
    kind = column_kind(table._column(name).cells)
    if kind is Kind.TEXT:
        return table.texts(name)
    # 20200301 is a date only where a time is expected.
    return table.times(name) if kind is Kind.DATE or name.lower() in TIME_NAMES else table.numbers(name)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()
