"""Which of a table's columns tell the time."""

import numpy as np
import pandas as pd

from mpisim.errors import InputError, placed
from mpisim.tables.calendar import says, year_and_number
from mpisim.tables.cells import Kind, folded
from mpisim.tables.header import TIME_NAMES
from mpisim.tables.numbers import is_missing
from mpisim.tables.options import Timing
from mpisim.tables.table import Table


def time_columns(table: Table, timing: Timing) -> tuple[str, ...]:
    if timing.time:
        with placed(timing.key("time")):
            return tuple(map(table.find, timing.time))
    if table.columns[-2:] == ("date", "value"):
        return ("date",)
    if timing.combine == "count":
        return (_column_of_a_line_list(table, timing),)
    first, others = table.columns[0], _columns_of_times(table)
    holds_words = table.kind(first) is Kind.TEXT and not any(map(str.isdigit, table.cells(first)[0]))
    if len(others) == 1 and (holds_words or folded(first) in map(folded, timing.values)):
        return (others[0],)
    return (first,)


def names_weeks(table: Table, column: str) -> bool:
    return says(column, "week") and unit_of(table.cells(column)) in ("", "week")


def columns_of_dates(table: Table) -> list[str]:
    names = [name for name in table.columns if table.columns.count(name) == 1]
    return [name for name in names if table.kind(name) is Kind.DATE or names_weeks(table, name)]


def _columns_of_times(table: Table) -> list[str]:
    return columns_of_dates(table) or [
        name for name in table.columns if name.lower() in (*TIME_NAMES, "week")
    ]


def _column_of_a_line_list(table: Table, timing: Timing) -> str:
    """The first column of a line list mostly numbers the cases."""
    dated = columns_of_dates(table)
    if len(dated or table.columns) > 1:
        raise InputError(
            f"{timing.key('time')}: missing. Name the column of {table.path} by which the rows are counted: "
            f"{', '.join(map(repr, dated or table.columns))}."
        )
    return (dated or table.columns)[0]


def unit_of(cells: np.ndarray) -> str | None:
    """Return `week` or `month` if the cells say so, "" for 2021-05 and the like, and None for other times."""
    sample = [year_and_number(cell) for cell in pd.unique(cells[:2000]) if not is_missing(cell)][:200]
    units = [named[2] for named in sample if named]
    return max(sorted(set(units)), key=units.count) if 2 * len(units) > len(sample) else None
