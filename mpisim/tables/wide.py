"""A table with a column a date, turned into long rows."""

import re
from dataclasses import replace

import numpy as np

from mpisim.tables.dates import is_date
from mpisim.tables.grid import Column, Grid

_MISTYPED_DATE = re.compile(r"\d\w{0,3}([-/.])\w{1,3}\1\w{1,5}|\d{4}-\d\d?")


def lengthen(grid: Grid) -> Grid:
    """Return the other columns, `date` and `value`, a series at a time. Any other grid stays as it is."""
    if not any(is_date(column.name) for column in grid.columns):
        return grid
    dated = [column for column in grid.columns if _is_dated(column)]
    lines = np.repeat(grid.lines, len(dated))
    others = [column for column in grid.columns if not _is_dated(column)]
    dates = np.tile(np.array([column.name for column in dated], dtype=object), len(grid.lines))
    columns = (
        *(Column(column.name, np.repeat(column.cells, len(dated)), lines) for column in others),
        Column("date", dates, np.full(len(lines), grid.header_line)),
        Column("value", np.column_stack([column.cells for column in dated]).ravel(), lines),
    )
    return replace(grid, columns=columns, lines=lines)


def _is_dated(column: Column) -> bool:
    # A mistyped date stays among the dates, where it is reported. So does 2021-13, which may be a week.
    return is_date(column.name) or bool(_MISTYPED_DATE.fullmatch(column.name))
