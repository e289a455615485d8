"""The tables that a job can name: cases, and values for single agents."""

import logging
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpisim.errors import InputError, suggest
from mpisim.job.bounds import Bounds
from mpisim.job.data_schema import FileTable
from mpisim.job.source import Columns

if TYPE_CHECKING:
    from mpisim.tables.reader import Table


def read_cases(path: Path, keys: FileTable | str | None, parameters: dict[str, Bounds]) -> Columns:
    """Return a column for each parameter that the file holds."""
    table = load_file(path, keys)
    if not table.has_header:
        raise InputError(f"{path}: no header row. Add a first line that names a parameter for each column.")
    columns: Columns = {}
    for column in table.columns:
        name = _parameter_of(column, parameters, path)
        if name in columns:
            raise InputError(f"{path}: two columns are called '{name}'. Remove one.")
        columns[name] = _numbers(table, column, name, parameters[name])
    return columns


def read_agent_values(
    path: Path,
    keys: FileTable | None = None,
    *,
    name: str,
    bounds: Bounds,
    agents: int,
    decimal: str | None = None,
) -> Columns:
    """Return the columns `agent` and `value`, in order of agent."""
    table = load_file(path, keys or decimal)
    if len(table.columns) != 2:
        raise InputError(f"{path}: found {len(table.columns)} columns. Give two: agent index, then value.")
    index, value = table.columns
    if index.casefold() == name:
        index, value = value, index
    agent = _numbers(table, index, "agent index", Bounds(0, agents - 1, whole=True)).astype(np.int64)
    order = np.argsort(agent, kind="stable")
    for repeat in np.flatnonzero(np.diff(agent[order]) == 0)[:1]:
        first, again = table.lines[order[repeat : repeat + 2]]
        raise InputError(
            f"{path}: line {again}: agent {agent[order[repeat]]} is already on line {first}. Remove one."
        )
    return {"agent": agent[order], "value": _numbers(table, value, name, bounds)[order]}


def load_file(path: Path, keys: FileTable | str | None) -> "Table":
    """Return the file's table, and log what was skipped."""
    from mpisim.tables.reader import load_table

    table = load_table(path, decimal=keys.decimal if isinstance(keys, FileTable) else keys)
    for note in table.notes:
        logging.getLogger("mpisim").warning("%s: %s", path, note)
    return table


def _parameter_of(column: str, parameters: Collection[str], path: Path) -> str:
    if column in parameters:
        return column
    alike = [name for name in parameters if name.casefold() == column.casefold()]
    if len(alike) != 1:
        raise InputError(f"{path}: the column '{column}' is no parameter. {suggest(column, parameters)}")
    return alike[0]


def _numbers(table: "Table", column: str, name: str, bounds: Bounds) -> np.ndarray:
    values = table.numbers(column)
    for row in np.flatnonzero(bounds.excludes(values))[:1]:
        found = "missing" if np.isnan(values[row]) else f"{values[row]:.15g}"
        raise InputError(f"{table.path}: line {table.lines[row]}: {name} is {found}. Give {bounds}.")
    return values
