"""Columns that are named like compartments: what is observed by default, and the state in the first row."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mpisim.errors import InputError
from mpisim.observation.observations import Observation
from mpisim.tables.cells import Kind
from mpisim.tables.gathering import COUNT, gather
from mpisim.tables.options import Timing
from mpisim.tables.table import Table
from mpisim.tables.time_columns import time_columns
from mpisim.tables.timed import Timed


def named_like_compartments(table: Table, timing: Timing, compartments: Collection[str]) -> dict[str, str]:
    """Return the [fit.observe] that a job without one means."""
    if timing.combine == "count":
        raise InputError(f'fit.observe: missing. Add [fit.observe] with, say, {COUNT} = "new(infection)".')
    if names := _state_columns(table, timing, compartments):
        return {name: name for name in names}
    example = "I" if "I" in compartments else next(iter(compartments))
    cure = f'Add [fit.observe] with, say, "{table.columns[-1]}" = "{example}".'
    if any(_repeats_dates(table, name) for name in table.columns if table.columns.count(name) == 1):
        cure = (
            f'If each row is one case, set fit.combine = "count", and observe {COUNT} = "new(infection)". '
            "If not, add [fit.observe] with the column of values."
        )
    raise InputError(
        f"fit.observe: missing, and no column of {table.path} is named like a compartment. The columns are "
        f"{', '.join(map(repr, table.columns))}. {cure}"
    )


def first_state(
    timed: Timed, observations: tuple[Observation, ...], compartments: Collection[str]
) -> tuple[float, ...]:
    first = slice(timed.window.start, timed.window.start + 1)
    columns: dict[object, str] = {
        name: name for name in _state_columns(timed.table, timed.timing, compartments)
    }
    columns |= {item.value: item.column for item in observations if not item.levels}
    state = {
        name: gather(timed, first, columns[name], {}).values.item() if name in columns else np.nan
        for name in compartments
    }
    if lacking := [name for name, value in state.items() if not 0 <= value < np.inf]:
        raise InputError(
            "initial: missing, "
            f"and line {timed.lines()[first.start]} of {timed.table.path} gives no amount for "
            f"{', '.join(lacking)}. Add [initial], with the state at t = 0."
        )
    return tuple(state.values())


def _state_columns(table: Table, timing: Timing, compartments: Collection[str]) -> list[str]:
    times = time_columns(table, replace(timing, values=(*timing.values, *compartments)))
    found = {name: table.find(name) for name in compartments if table.has(name)}
    # A column `I` is not also that of a compartment `i`.
    return [name for name, column in found.items() if column not in (*times, *found.keys() - {name})]


def _repeats_dates(table: Table, column: str) -> bool:
    return table.kind(column) is Kind.DATE and len(set(table.texts(column))) < len(table.rows)
