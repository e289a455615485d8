"""The data of a fit: the observed columns at their times, checked against the loss."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpisim.errors import InputError, placed
from mpisim.job.fit_schema import FitTable
from mpisim.job.source import Columns
from mpisim.observation.observations import Observation
from mpisim.observation.timeline import Timeline, build_timeline, time_column
from mpisim.tables.reader import Table, load_table

MAX_POINTS = 100_000


@dataclass(frozen=True)
class Data:
    """`values` is (series, time), with NaN for a gap. `counted` marks the points that enter the loss."""

    path: str
    observations: tuple[Observation, ...]
    timeline: Timeline
    lines: np.ndarray
    values: np.ndarray
    counted: np.ndarray
    # The state in the first row, if the job has no [initial].
    initial: tuple[float, ...] | None
    notes: list[str]

    def first_where(self, condition: np.ndarray) -> str | None:
        """Describe the earliest counted point for which `condition` holds."""
        for time, series in np.argwhere((condition & self.counted).T)[:1]:
            column, value = self.observations[series].column, self.values[series, time]
            date = "" if self.timeline.dates is None else f" on {self.timeline.dates[time]}"
            return f"{self.path}: line {self.lines[time]}: '{column}' is {value:.15g}{date}"
        return None

    def columns(self) -> Columns:
        """Return all that the fit takes from the file."""
        times = {"times": self.timeline.times, "since": self.timeline.since}
        return times | {"values": self.values, "initial": np.array(self.initial or ())}


def read_data(
    path: Path,
    fit: FitTable,
    observations: tuple[Observation, ...],
    compartments: Collection[str],
    needs_initial: bool,
) -> Data:
    table = load_table(path, dayfirst=fit.dayfirst, decimal=fit.decimal)
    if len(table.columns) < 2:
        raise InputError(f"{table.path}: has only the column '{table.columns[0]}'. Give times and values.")
    observations = observations or _named_like_compartments(table, fit, compartments)
    timeline = build_timeline(table, fit, any(item.flows("new") for item in observations))
    values = np.array([_column(table, fit, item.column, timeline) for item in observations])
    counted = ~np.isnan(values) & ~counts_from_before_start(observations, timeline.since)
    notes = [*table.notes, *_skipped(observations, values, counted, table.lines[timeline.rows])]
    initial = None
    if needs_initial:
        initial = _first_state(table, fit, timeline, observations, compartments)
        # The model meets these by construction, so they are no evidence.
        counted[[item.value in compartments for item in observations], 0] = False
    notes = [f"{table.path}: {note}" for note in notes]
    data = Data(
        table.path, observations, timeline, table.lines[timeline.rows], values, counted, initial, notes
    )
    _check_values(data, fit.loss)
    return data


def counts_from_before_start(observations: tuple[Observation, ...], since: np.ndarray) -> np.ndarray:
    """Mark the (series, time) at which `new()` would need the model before t = 0."""
    # A rounding below 0 is 0.
    return np.outer([bool(item.flows("new")) for item in observations], since < -1e-9)


def _state_columns(table: Table, fit: FitTable, compartments: Collection[str]) -> list[str]:
    time = time_column(table, fit)
    found = {name: table.find(name) for name in compartments if table.has(name)}
    # A column `I` is not also that of a compartment `i`.
    return [name for name, column in found.items() if column != time and column not in found.keys() - {name}]


def _named_like_compartments(
    table: Table, fit: FitTable, compartments: Collection[str]
) -> tuple[Observation, ...]:
    if names := _state_columns(table, fit, compartments):
        return tuple(Observation(name, name) for name in names)
    example = "I" if "I" in compartments else next(iter(compartments))
    raise InputError(
        f"fit.observe: missing, and no column of {table.path} is named like a compartment. The columns are "
        f"{', '.join(map(repr, table.columns))}. Add [fit.observe] with, say, "
        f'"{table.columns[-1]}" = "{example}".'
    )


def _column(table: Table, fit: FitTable, column: str, timeline: Timeline) -> np.ndarray:
    with placed(f"fit.observe.{column}"):
        if table.find(column) == time_column(table, fit):
            raise InputError("this column is taken for the times. Name the right one with fit.time.")
    values = table.numbers(column)[timeline.rows]
    if np.isnan(values).all():
        raise InputError(f"{table.path}: '{column}' has no value in the rows used. Observe another column.")
    return values


def _skipped(
    observations: tuple[Observation, ...], values: np.ndarray, counted: np.ndarray, lines: np.ndarray
) -> Iterator[str]:
    for item, gaps, used in zip(observations, np.isnan(values), counted, strict=True):
        if gaps.any():
            yield f"skipped {gaps.sum()} missing in '{item.column}', the first on line {lines[gaps][0]}"
        for line in lines[~gaps & ~used]:
            yield f"skipped '{item.column}' on line {line}, as it counts from before t = 0"


def _first_state(
    table: Table,
    fit: FitTable,
    timeline: Timeline,
    observations: tuple[Observation, ...],
    compartments: Collection[str],
) -> tuple[float, ...]:
    row = timeline.rows[0]
    columns: dict[object, str] = {name: name for name in _state_columns(table, fit, compartments)}
    columns |= {item.value: item.column for item in observations}
    state = {name: table.numbers(columns[name])[row] if name in columns else np.nan for name in compartments}
    if lacking := [name for name, value in state.items() if not 0 <= value < np.inf]:
        raise InputError(
            f"initial: missing, and line {table.lines[row]} of {table.path} gives no amount for "
            f"{', '.join(lacking)}. Add [initial], with the state at t = 0."
        )
    return tuple(map(float, state.values()))


def _check_values(data: Data, loss: str) -> None:
    if data.values.size > MAX_POINTS:
        raise InputError(
            f"{data.path}: has {data.values.size:,} points to fit, and the limit is {MAX_POINTS:,}. "
            "Cut a window with fit.first and fit.last, or thin the rows."
        )
    for is_wrong, problem in _faults(data.values, loss):
        if point := data.first_where(is_wrong):
            raise InputError(f"{point}, {problem}")


def _faults(values: np.ndarray, loss: str) -> Iterator[tuple[np.ndarray, str]]:
    squares = 'set loss = "squares".'
    yield np.abs(values) > 1e100, "which is too large to fit. Correct it, or leave the cell empty."
    if loss == "log_squares":
        yield (
            values <= 0,
            f"which has no logarithm. Leave the cell empty, cut it with fit.first, or {squares}",
        )
    if loss in ("poisson", "negative_binomial"):
        yield values < 0, f"but a {loss} count cannot be negative. Leave the cell empty, or {squares}"
        yield (
            values != np.rint(values),
            f"but a {loss} count is a whole number. Give raw counts, or {squares}",
        )
