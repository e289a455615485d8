"""The tables that a job can name: cases, and values and groups for single agents."""

import logging
import unicodedata
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpisim.errors import InputError, suggest
from mpisim.job.bounds import Bounds
from mpisim.job.data_schema import FileTable
from mpisim.job.source import Columns

if TYPE_CHECKING:
    from mpisim.tables.table import Table

_AGENT = "agent"


def read_cases(
    path: Path, keys: FileTable, parameters: dict[str, Bounds], start: np.datetime64 | None = None
) -> Columns:
    """Return a column for each parameter that the file holds. Dates become days since `start`."""
    table = load_file(path, keys)
    if not table.has_header:
        raise InputError(f"{path}: no header row. Add a first line that names a parameter for each column.")
    columns: Columns = {}
    for column in _without_remarks(table, parameters):
        name = _parameter_of(column, parameters, table)
        if name in columns:
            raise InputError(f"{path}: two columns are called '{name}'. Remove one.")
        columns[name] = _within(table, _numbers_or_days(table, column, start), name, parameters[name])
    return columns


def read_agent_values(
    path: Path,
    keys: FileTable,
    *,
    name: str,
    bounds: Bounds,
    agents: int,
    column: str | None = None,
) -> Columns:
    """Return the columns `agent` and `value`, in order of agent. Of several, `column` or `name` is taken."""
    table = load_file(path, keys)
    index, value = _index_and_value(table, name, column)
    agent = _agent_indices(table, index, agents)
    order = np.argsort(agent)
    return {"agent": agent[order], "value": _within(table, table.numbers(value), name, bounds)[order]}


def read_groups(path: Path, keys: FileTable, column: str, agents: int) -> Columns:
    """Return each agent's `group`, numbered from 0 in order of first agent, or -1 if it has none."""
    import pandas as pd

    table = load_file(path, keys, column)
    if not table.has(_AGENT) and len(table.rows) != agents:
        raise InputError(
            f"{path}: has {len(table.rows):,} rows for {agents:,} agents. "
            f"Give each agent a row, or add a column '{_AGENT}' with their indices."
        )
    labels = np.full(agents, "", object)
    labels[_agent_indices(table, _AGENT, agents) if table.has(_AGENT) else slice(None)] = table.cells(column)
    labels = np.array([" ".join(unicodedata.normalize("NFKC", label).split()) for label in labels], object)
    # R writes NA for an agent with no group, and they are not all one group.
    labels[pd.Series(labels).isin(["", "NA", "N/A", "#N/A", "NaN", "nan", "-"])] = None
    if not labels.any():
        raise InputError(f"{path}: '{column}' gives no agent a group. Name another column.")
    return {"group": pd.factorize(labels)[0].astype(np.int64)}


def load_file(path: Path, keys: FileTable, column: str | None = None) -> "Table":
    """Return the file's table, and log what was skipped. `column` may be its only one."""
    from mpisim.tables.loading import load_as_written

    table = load_as_written(path, keys.reading(), column)
    log_notes(path, table.notes)
    return table


def log_notes(path: Path | str, notes: Iterable[str]) -> None:
    for note in notes:
        logging.getLogger("mpisim").warning("%s: %s", path, note)


def _without_remarks(table: "Table", names: Collection[str]) -> list[str]:
    """Return the columns but those of text, unless one of these is called almost like a name."""
    from mpisim.tables.cells import Kind, column_kind, listed

    known = list(map(_loose, names))
    remarks = [
        column.name
        for column in table.grid.columns
        if column_kind(column.cells) is not Kind.NUMBER
        and not get_close_matches(_loose(column.name), known, cutoff=0.76)
    ]
    if not remarks or len(remarks) == len(table.columns):
        return list(table.columns)
    log_notes(table.path, [f"skipped the text in {listed(remarks)}"])
    return [column for column in table.columns if column not in remarks]


def _loose(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _parameter_of(column: str, parameters: Collection[str], table: "Table") -> str:
    if (exact := unicodedata.normalize("NFKC", column)) in parameters:
        return exact
    alike = [name for name in parameters if _loose(name) == _loose(column)]
    if len(alike) != 1:
        raise InputError(
            table.with_doubt(
                f"{table.path}: the column '{column}' is no parameter. {suggest(column, parameters)}"
            )
        )
    return alike[0]


def _index_and_value(table: "Table", name: str, column: str | None) -> tuple[str, str]:
    if column is not None or (table.has(_AGENT) and table.has(name) and len(table.columns) > 2):
        value = table.find(column or name)
        others = [other for other in table.columns if other != value]
        if column is None:
            log_notes(table.path, [f"read '{_AGENT}' and '{value}', and skipped the other columns"])
        return others[0] if len(others) == 1 else table.find(_AGENT), value
    columns = table.columns if len(table.columns) == 2 else _without_remarks(table, [name, _AGENT])
    if len(columns) != 2:
        raise InputError(
            f"{table.path}: found {len(columns)} columns, {', '.join(map(repr, columns))}. "
            f"Give two: agent index, then value. Among more, call them '{_AGENT}' and '{name}'."
        )
    index, value = columns
    return (value, index) if _loose(index) == _loose(name) or _loose(value) == _AGENT else (index, value)


def _agent_indices(table: "Table", column: str, agents: int) -> np.ndarray:
    agent = _within(table, table.numbers(column), "agent index", Bounds(0, agents - 1, whole=True)).astype(
        np.int64
    )
    for repeated in np.flatnonzero(np.bincount(agent) > 1)[:1]:
        first, again = table.lines[agent == repeated][:2]
        raise InputError(
            f"{table.path}: line {again}: agent {repeated} is already on line {first}. Remove one."
        )
    return agent


def _numbers_or_days(table: "Table", column: str, start: np.datetime64 | None) -> np.ndarray:
    from mpisim.tables.cells import Kind

    if table.kind(column) is not Kind.DATE:
        return table.numbers(column)
    if start is None:
        raise InputError(
            f"{table.path}: '{column}' holds dates, but the job has no date for t = 0. "
            'Add, say, start = "2020-03-01" under [time].'
        )
    return (table.times(column) - start) / np.timedelta64(1, "D")


def _within(table: "Table", values: np.ndarray, name: str, bounds: Bounds) -> np.ndarray:
    for row in np.flatnonzero(bounds.excludes(values))[:1]:
        found = "missing" if np.isnan(values[row]) else f"{values[row]:.15g}"
        raise InputError(f"{table.path}: line {table.lines[row]}: {name} is {found}. Give {bounds}.")
    return values
