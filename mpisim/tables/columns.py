"""A column's cells turned into values. A doubt is settled by the column, then by the file, or refused."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpisim.errors import InputError
from mpisim.tables import dates, numbers
from mpisim.tables.cells import ONE_COLUMN, SPACES, Kind, column_kind, folded, kind_of
from mpisim.tables.grid import Column
from mpisim.tables.options import Reading

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Converter:
    """`rows` are those to convert. The others still count as evidence."""

    path: str
    separator: str
    columns: tuple[Column, ...]
    reading: Reading

    def numbers(self, column: Column, rows: np.ndarray, *, marked: bool = True) -> np.ndarray:
        """Unless `marked`, a number under `missing`, such as -1, stays the number that it is."""
        mark = self.reading.decimal or numbers.shown_mark(column.cells) or self._settle_mark(column, rows)
        part = self.part(column, rows)
        values = numbers.parse_numbers(part.cells, mark)
        self._check(part, np.isnan(values), lambda cell: _why_no_number(cell, mark))
        if marked:
            values[np.isin(values, [_as_number(item, mark) for item in self.reading.missing])] = np.nan
        return values

    def times(self, column: Column, rows: np.ndarray) -> np.ndarray:
        part = self.part(column, rows)
        kind = column_kind(part.cells)
        if kind is Kind.DATE or _holds_compact_dates(part.cells):
            dayfirst = self._settle_order(column) if self.reading.dayfirst is None else self.reading.dayfirst
            values = dates.parse_dates(part.cells, bool(dayfirst))
            self._check(part, np.isnat(values), lambda cell: dates.why_no_date(cell, dayfirst))
            return values
        if kind is Kind.TEXT:
            cell = next(cell for cell in part.cells if kind_of(cell) is Kind.TEXT)
            problem = "is neither a number nor a full date. Write YYYY-MM-DD, or name another time column."
            raise self.error(part, cell, f"'{cell[:60]}' {problem}")
        return self.numbers(column, rows, marked=False)

    def part(self, column: Column, rows: np.ndarray) -> Column:
        """Return these rows, with the user's words for no value made empty."""
        cells = column.cells[rows]
        words = {
            folded(item)
            for item in self.reading.missing
            if isinstance(item, str) and not numbers.is_number(item)
        }
        if words:
            codes, distinct = pd.factorize(cells)
            cells[np.array([folded(cell) in words for cell in distinct], bool)[codes]] = ""
        return Column(column.name, cells, column.lines[rows])

    def _settle_mark(self, column: Column, rows: np.ndarray) -> str:
        doubtful = next(filter(numbers.is_doubtful, column.cells[rows]), None)
        if doubtful is None:
            return "."
        shown = {_clean_mark(other.cells) for other in self.columns if other is not column} - {None}
        # Where commas or spaces separate the cells, a point is too ordinary to be overruled unasked.
        ordinary = self.separator in (",", SPACES, ONE_COLUMN) and "." in doubtful
        if shown == {","} and not ordinary:
            return ","
        if shown == {"."} or (ordinary and shown != {","}) or (not shown and self._counts_past_999(column)):
            return "."
        raise self.error(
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
            raise self.error(column, cells[0], problem)
        # Most columns start with the year, and then nothing below needs to look at them.
        cells = [cell for cell in cells if not cell[:4].isdecimal()]
        shown = dates.shown_dayfirst(cells)
        doubtful = next(filter(dates.has_doubtful_order, cells), None) if shown is None else None
        if doubtful is None:
            return shown
        dated = [other for other in self.columns if column_kind(other.cells) is Kind.DATE]
        orders = {dates.shown_dayfirst(pd.unique(other.cells)) for other in dated} - {None}
        if len(orders) != 1:
            raise self.error(column, doubtful, dates.doubt_about_order(doubtful))
        return orders.pop()

    def _check(self, column: Column, unread: np.ndarray, why: Callable[[str], str]) -> None:
        for cell in pd.unique(column.cells[unread]):
            if not numbers.is_missing(cell):
                raise self.error(column, cell, why(cell))

    def error(self, column: Column, cell: str, problem: str) -> InputError:
        line = column.lines[column.cells.tolist().index(cell)]
        named = f", column '{column.name}'" if column.name else ""
        return InputError(f"{self.path}: line {line}{named}: {problem}")


def _as_number(item: str | float, mark: str) -> float:
    return numbers.parse_number(item, mark) if isinstance(item, str) else item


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
    cure = (
        "Correct it, or if it stands for no value, "
        f"set missing = [{json.dumps(cell[:60], ensure_ascii=False)}]."
    )
    return f"'{cell[:60]}' is not a finite number. {cure}"
