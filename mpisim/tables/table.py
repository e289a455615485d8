"""A file's data, from which columns are taken by name."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpisim.errors import InputError
from mpisim.tables.cells import Kind, column_kind, folded
from mpisim.tables.columns import Converter
from mpisim.tables.grid import Column, Grid


@dataclass(frozen=True, eq=False)
class Table:
    """A column is converted only when asked for, so an unused one can do no harm.

    With no header, the columns are called `column 1`, `column 2` and so on.
    """

    grid: Grid
    converter: Converter
    # Those of the grid's rows that count.
    rows: np.ndarray
    # Why the letters may be wrong, if they may.
    doubt: str | None = None

    @property
    def path(self) -> str:
        return self.converter.path

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.grid.columns)

    @property
    def has_header(self) -> bool:
        return self.grid.header_line > 0

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed."""
        return (self.doubt, *self.grid.notes) if self.doubt else self.grid.notes

    @property
    def lines(self) -> np.ndarray:
        """The line of the file, or the row of the sheet, that each row came from."""
        return self.grid.lines[self.rows]

    def take(self, rows: np.ndarray) -> "Table":
        return replace(self, rows=self.rows[rows])

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str) -> str:
        """Return the column with this name, ignoring case and stray spaces. An exact match comes first."""
        return self._column(name).name

    def kind(self, name: str) -> Kind:
        return column_kind(self.cells(name))

    def numbers(self, name: str, *, marked: bool = True) -> np.ndarray:
        """Return float64, with NaN where a value is missing."""
        return self.converter.numbers(self._column(name), self.rows, marked=marked)

    def times(self, name: str) -> np.ndarray:
        """Return datetime64[ns] for a column of dates and float64 otherwise; NaT or NaN where missing."""
        return self.converter.times(self._column(name), self.rows)

    def texts(self, name: str) -> np.ndarray:
        """Return the trimmed cells as an object array of str. NA stays NA: it may be Namibia."""
        codes, distinct = pd.factorize(self._column(name).cells[self.rows])
        return np.array(list(map(str, distinct)), dtype=object)[codes]

    def cells(self, name: str) -> np.ndarray:
        """Return the cells, with those empty that the user's `missing` names."""
        return self.converter.part(self._column(name), self.rows).cells

    def error(self, name: str, row: int, problem: str) -> InputError:
        column = self._column(name)
        return InputError(
            f"{self.path}: line {column.lines[self.rows[row]]}, column '{column.name}': {problem}"
        )

    def with_doubt(self, message: str) -> str:
        """Add to a message about a name that was not found."""
        return f"{message} The file {self.doubt}." if self.doubt else message

    def _matches(self, name: str) -> list[Column]:
        exact = [column for column in self.grid.columns if column.name == name.strip()]
        return exact or [column for column in self.grid.columns if folded(column.name) == folded(name)]

    def _column(self, name: str) -> Column:
        matches = self._matches(name)
        if len(matches) > 1:
            raise InputError(
                f"{self.path}: line {self.grid.header_line}: {len(matches)} columns are called '{name}'. "
                "Give each a name of its own."
            )
        if not matches:
            present = ", ".join(f"'{column}'" for column in self.columns)
            cure = (
                f"The columns are {present}." if self.has_header else f"Add a header row, or use {present}."
            )
            raise InputError(self.with_doubt(f"{self.path}: no column '{name}'. {cure}"))
        return matches[0]
