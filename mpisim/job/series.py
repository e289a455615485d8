"""[series]: values at knots in time, typed or in a file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.by_level import Reader
from mpisim.job.data_schema import TimedFileTable
from mpisim.job.ode_schema import SeriesTable
from mpisim.job.source import Columns
from mpisim.model.description import Definition, Description
from mpisim.model.expressions import Call
from mpisim.model.leaves import Knots, Table

MAX_KNOTS = 100_000


def read_series_definition(name: str, table: SeriesTable, reader: Reader, start: str | None) -> Definition:
    place = f"series.{name}"
    if table.between is None:
        raise InputError(
            f'{place}.between: missing. Say what holds between two times: "step", "linear" or "smooth".'
        )
    if table.repeat and table.outside:
        raise InputError(f"{place}: has both 'repeat' and 'outside'. Keep one.")
    times, values, end = (
        _typed(table, place, reader) if table.file is None else _read(table, place, reader, start)
    )
    if len(times) > MAX_KNOTS:
        raise InputError(f"{place}: has {len(times):,} times, and the limit is {MAX_KNOTS:,}. Thin them.")
    count = _knots_in_a_period(times, values, table.repeat, place) if table.repeat else len(times)
    is_endless = table.repeat or table.outside or not reader.source.has_files
    covers = (
        (-math.inf, math.inf) if is_endless else (times[0], end if table.between == "step" else times[-1])
    )
    knots = Knots(times[:count], table.between, table.repeat, covers)
    return Definition("series", place, Call("series", (knots, *values[:count])), table.file or "")


def check_series(model: Description, end: float) -> None:
    """Refuse a run from 0 to `end` that leaves a series' times."""
    for item in model.definitions.values():
        first, last = item.value.arguments[0].covers if item.kind == "series" else (0, end)
        if first > 0 or last < end:
            raise InputError(
                f"{item.place}: covers t = {first:.15g} to {last:.15g}, "
                f"but the run goes from 0 to {end:.15g}. "
                'Give more times, or outside = "hold" to keep its first and last values, '
                "or a period to repeat."
            )


def _typed(table: SeriesTable, place: str, reader: Reader) -> tuple[np.ndarray, list[Any], float]:
    if not table.times or not table.values:
        raise InputError(f"{place}: has no values. Give 'times' and 'values', or 'file' and 'column'.")
    for key in table.as_dict().keys() & {"column", *TimedFileTable.model_fields}:
        if getattr(table, key) != {}:
            raise InputError(f"{place}.{key}: goes only with 'file'. Remove it.")
    if len(table.times) != len(table.values):
        raise InputError(
            f"{place}: has {len(table.times)} times and {len(table.values)} values. "
            "Give a value for each time."
        )
    times = np.array(table.times)
    for late in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"{place}.times: {times[late + 1]:.15g} comes after {times[late]:.15g}. Give rising times, "
            "each once."
        )
    return (
        times,
        [reader.value(value, f"{place}.values[{n}]") for n, value in enumerate(table.values)],
        times[-1],
    )


def _read(
    table: SeriesTable, place: str, reader: Reader, start: str | None
) -> tuple[np.ndarray, list[Any], float]:
    if table.times is not None or table.values is not None:
        raise InputError(f"{place}: has 'file' beside 'times' or 'values'. Keep one.")

    def read(path: Path) -> Columns:
        from mpisim.job.level_files import read_series

        return read_series(path, table, table.column, reader.strata, start, place)

    found = reader.file(place, str(table.file), read)
    if found is None:
        return np.zeros(1), [reader.unknown(place)], 0.0
    strata = tuple(found["strata"].tolist())
    return (
        found["times"],
        [Table(strata, at) for at in np.moveaxis(found["values"], -1, 0)],
        float(found["end"]),
    )


def _knots_in_a_period(times: np.ndarray, values: list[Any], repeat: float, place: str) -> int:
    """A last knot that is the first one again is left out."""
    span = times[-1] - times[0]
    first, last = (
        value.numbers.tolist() if isinstance(value, Table) else value for value in (values[0], values[-1])
    )
    if span > repeat:
        raise InputError(
            f"{place}.repeat: {repeat:.15g} is shorter than the times, which span {span:.15g}. "
            "Give one period."
        )
    if span == repeat and first != last:
        raise InputError(
            f"{place}: the times {times[0]:.15g} and {times[-1]:.15g} are one period apart, but have unlike "
            "values. Remove the last: the series goes back to the first by itself."
        )
    return len(times) - (span == repeat)
