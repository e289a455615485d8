"""A column's cells turned into values. A doubt is settled by the column, then by the file, or refused."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpisim.errors import InputError
from mpisim.tables import dates, numbers
from mpisim.tables.cells import ONE_COLUMN, SPACES, Kind, column_kind, kind_of
from mpisim.tables.grid import Column
from mpisim.tables.header import DATE_NAMES

_MARK_NAMES = {".": "point", ",": "comma"}
_SERIAL_DATES = (20_000, 80_000)


@dataclass(frozen=True, eq=False)
class Converter:
    path: str
    separator: str
    columns: tuple[Column, ...]
    dayfirst: bool | None
    decimal: str | None

    def numbers(self, column: Column) -> np.ndarray:
        mark = self.decimal or numbers.shown_mark(column.cells) or self._settle_mark(column)
        values = numbers.parse_numbers(column.cells, mark)
        self._check(column, np.isnan(values), lambda cell: _why_no_number(cell, mark))
        return values

    def times(self, column: Column) -> np.ndarray:
        kind = column_kind(column.cells)
        if kind is Kind.DATE or _holds_compact_dates(column.cells):
            return self._dates(column)
        if kind is Kind.TEXT:
            cell = next(cell for cell in column.cells if kind_of(cell) is Kind.TEXT)
            problem = "is neither a number nor a full date. Write YYYY-MM-DD, or name another time column."
            raise self._error(column, cell, f"'{cell[:60]}' {problem}")
        values = self.numbers(column)
        # Taken as days, these would put the data a century after the outbreak.
        if column.name.lower() in DATE_NAMES and _SERIAL_DATES[0] < values[0] < _SERIAL_DATES[1]:
            problem = "looks like a spreadsheet's day number. Format the column as dates, or rename it."
            raise self._error(column, column.cells[0], f"'{column.cells[0]}' {problem}")
        return values

    def _dates(self, column: Column) -> np.ndarray:
        dayfirst = self._settle_order(column) if self.dayfirst is None else self.dayfirst
        values = dates.parse_dates(column.cells, bool(dayfirst))
        self._check(column, np.isnat(values), lambda cell: dates.why_no_date(cell, dayfirst))
        return values

    def _settle_mark(self, column: Column) -> str:
        doubtful = next(filter(numbers.is_doubtful, column.cells), None)
        if doubtful is None:
            return "."
        shown = {_clean_mark(other.cells) for other in self.columns if other is not column} - {None}
        # Where commas or spaces separate the cells, a point is too ordinary to be overruled unasked.
        ordinary = self.separator in (",", SPACES, ONE_COLUMN) and "." in doubtful
        if shown == {","} and not ordinary:
            return ","
        if shown == {"."} or (ordinary and shown != {","}) or (not shown and self._counts_past_999(column)):
            return "."
        raise self._error(
            column,
            doubtful,
            f"'{doubtful}' can be {doubtful.replace(',', '.')} or {re.sub('[.,]', '', doubtful)}. "
            'Set decimal to "." or ",", the mark that this file puts before a fraction.',
        )

    def _counts_past_999(self, column: Column) -> bool:
        """Recognise 870, 950, "1,020" in a comma-separated file."""
        return self.separator == "," and any(len(cell) == 3 and cell.isdecimal() for cell in column.cells)

    def _settle_order(self, column: Column) -> bool | None:
        cells = [cell for cell in pd.unique(column.cells) if not numbers.is_missing(cell)]
        if dates.may_be_year_first(cells):
            problem = f"'{cells[0]}' may start or end with its year. Write YYYY-MM-DD, or set dayfirst."
            raise self._error(column, cells[0], problem)
        # Most columns start with the year, and then nothing below needs to look at them.
        cells = [cell for cell in cells if not cell[:4].isdecimal()]
        shown = dates.shown_dayfirst(cells)
        doubtful = next(filter(dates.has_doubtful_order, cells), None) if shown is None else None
        if doubtful is None:
            return shown
        dated = [other for other in self.columns if column_kind(other.cells) is Kind.DATE]
        orders = {dates.shown_dayfirst(pd.unique(other.cells)) for other in dated} - {None}
        if len(orders) != 1:
            raise self._error(column, doubtful, dates.doubt_about_order(doubtful))
        return orders.pop()

    def _check(self, column: Column, unread: np.ndarray, why: Callable[[str], str]) -> None:
        for cell in pd.unique(column.cells[unread]):
            if not numbers.is_missing(cell):
                raise self._error(column, cell, why(cell))

    def _error(self, column: Column, cell: str, problem: str) -> InputError:
        line = column.lines[column.cells.tolist().index(cell)]
        return InputError(f"{self.path}: line {line}, column '{column.name}': {problem}")


def _holds_compact_dates(cells: np.ndarray) -> bool:
    sample = [cell for cell in cells[:200] if not numbers.is_missing(cell)]
    return sum(map(dates.is_compact_date, sample)) * 2 > len(sample)


def _clean_mark(cells: np.ndarray) -> str | None:
    """Return the decimal mark that a column shows, if it is all numbers: a remark is no evidence."""
    mark = numbers.shown_mark(cells)
    if mark is None:
        return None
    unread = cells[np.isnan(numbers.parse_numbers(cells, mark))]
    return mark if all(map(numbers.is_missing, unread)) else None


def _why_no_number(cell: str, mark: str) -> str:
    if not np.isnan(numbers.parse_number(cell, "," if mark == "." else ".")):
        return f"'{cell}' is no number with a decimal {_MARK_NAMES[mark]}. Correct it, or set decimal."
    if cell.startswith("="):
        return f"'{cell[:60]}' is a formula with no result. Open the file in a spreadsheet and save it again."
    cure = "Correct it, write NA if it is missing, or start the line with # if it is not data."
    return f"'{cell[:60]}' is not a finite number. {cure}"
