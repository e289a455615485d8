"""Picking rows by what their cells hold."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np
import pandas as pd

from mpisim.errors import InputError, show
from mpisim.tables.cells import folded, listed
from mpisim.tables.numbers import parse_number
from mpisim.tables.table import Table


def pick_rows(table: Table, wanted: Mapping[str, tuple[str | float, ...]]) -> Table:
    """Keep the rows that hold, in each of these columns, one of its values. Every value must occur."""
    for step, (column, values) in enumerate(wanted.items()):
        matches = [_matches(table, column, value) for value in values]
        for value, match in zip(values, matches, strict=True):
            if not match.any():
                among = ", among those that the keys before it leave" if step else ""
                problem = f"rows: no row of {table.path} has {column} = {show(value)}{among}."
                raise InputError(table.with_doubt(f"{problem} {_hint(value, table.texts(column))}"))
        table = table.take(np.any(matches, axis=0))
    return table


def may_match(cell: str, values: Iterable[str | float]) -> bool:
    """Tell whether `pick_rows` could take the cell, whatever the rest of the file is like."""
    return any(
        folded(cell) == folded(value) if isinstance(value, str) else _may_equal(cell.strip(), value)
        for value in values
    )


def _may_equal(cell: str, value: float) -> bool:
    return value in (parse_number(cell, "."), parse_number(cell, ","))


def _matches(table: Table, column: str, value: float | str) -> np.ndarray:
    codes, distinct = pd.factorize(table.texts(column))
    if isinstance(value, str) and (exact := distinct == value.strip()).any():
        return exact[codes]
    matches = np.array([may_match(cell, [value]) for cell in distinct], bool)[codes]
    if not isinstance(value, str):
        matches[matches] = table.take(matches).numbers(column, marked=False) == value
    return matches


def _hint(value: float | str, present: np.ndarray) -> str:
    distinct = pd.unique(present)
    nearest = get_close_matches(value, distinct[:10_000], n=1) if isinstance(value, str) else None
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {listed(distinct)}."
