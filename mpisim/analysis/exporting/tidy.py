"""Tidy tables, made and written a piece at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mpisim.analysis.measures import (
    describe_origin,
    interventions_in,
    measures_of,
    read_measures,
    summaries_in,
)
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.view import STATUS_NAMES, View, log
from mpisim.errors import InputError
from mpisim.job.status import Status
from mpisim.store.layout import SUMMARIES

Columns = Mapping[str, np.ndarray]
Strata = tuple[str, ...]

_SECONDS_IN_A_DAY = 86_400
_ROWS_AT_ONCE = 2**17
# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, tables: Iterable[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            table.to_csv(file, header=number == 0, index=False, lineterminator="\n")


def as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def select_for_table(view: View, sel: Selection, over_time: bool) -> View:
    if not over_time:
        return select(view, sel, compartment=view.study.compartments, intervention=interventions_in(view))
    study, times = view.study, view.study.times
    dates = np.array([]) if study.start is None else _dates(view)
    view = select(view, sel, compartment=study.variables, time=times, date=dates)
    is_kept = np.isin(times, view.chosen.get("time", times))
    if "date" in view.chosen:
        is_kept &= np.isin(dates, view.chosen["date"])
    if not is_kept.any():
        raise InputError("--sel date: no saved time has both this date and this time. Give one of the two.")
    return replace(view, chosen={**view.chosen, "time": times[is_kept].tolist()})


def trajectory_tables(view: View) -> Iterator[pd.DataFrame]:
    """Yield a row for each case, combination of levels and saved time.

    Variables with other strata have rows of their own, so that a column's sum counts nobody twice.
    """
    study, names = view.study, view.chosen.get("compartment", view.study.variables)
    rows = np.searchsorted(study.times, view.chosen.get("time", study.times))
    kinds = list(dict.fromkeys(map(study.strata_of, names)))
    inner, places = _row_labels(view, kinds, rows)
    for block in _begun_blocks(view):
        values = {}
        for name in names:
            curves = block.read(name, rows, by=study.strata).reshape(block.count, -1)
            if len(kinds) > 1:
                values[name] = np.full((block.count, len(inner["time"])), np.nan, curves.dtype)
                values[name][:, places[study.strata_of(name)]] = curves
            else:
                values[name] = np.nan_to_num(curves).astype(np.int64) if study.has_steps else curves
        yield from _tables(block, inner, values)


def summary_tables(view: View) -> Iterator[pd.DataFrame]:
    """Yield a row for each case and compartment. What is of the whole case is in each of its rows."""
    names = [measure.of for measure in measures_of(view, "final")]
    columns = {summary: measures_of(view, summary) for summary in summaries_in(view)}
    for summary in [summary for summary in columns if summary not in SUMMARIES]:
        columns |= {"_".join(filter(None, one)): [one] * len(names) for one in columns.pop(summary)}
    inner = {
        stratum: _texts([" + ".join(levels) * (stratum in view.study.strata_of(name)) for name in names])
        for stratum, levels in view.picked_levels.items()
    } | {"compartment": _texts(names)}
    if note := describe_origin(view, columns.get("peak", [])):
        log.info("%s", note)
    for block in _begun_blocks(view):
        values = {name: read_measures(block, measures) for name, measures in columns.items()}
        yield from _tables(block, inner, values)


def fit_table(fit: xr.Dataset, estimates: bool) -> pd.DataFrame:
    if estimates:
        return fit[["estimate", "stderr", "lower", "upper"]].to_dataframe().reset_index()
    table = fit[["data", "fitted", "residual"]].to_dataframe(["series", "time"]).reset_index()
    table["series"] = table["series"].map(as_text)
    return table[[name for name in ("series", "time", "date", "data", "fitted", "residual") if name in table]]


def _texts(cells: Iterable[str]) -> np.ndarray:
    return np.array([as_text(cell) for cell in cells], object)


def _dates(view: View) -> np.ndarray:
    """Return each saved time as a date, with the time of day unless all are at midnight."""
    assert view.study.start is not None
    moments = view.study.start.astype("M8[s]") + np.rint(view.study.times * _SECONDS_IN_A_DAY).astype(
        "timedelta64[s]"
    )
    return np.datetime_as_string(moments, "D" if (moments == moments.astype("M8[D]")).all() else "s")


def _row_labels(view: View, kinds: list[Strata], rows: np.ndarray) -> tuple[Columns, dict[Strata, slice]]:
    """Return what tells one case's rows apart, and which of them are for each kind of variable."""
    levels, places, first = view.levels, {}, 0
    combinations: list[dict[str, str]] = []
    for strata in kinds:
        combinations += (
            dict(zip(strata, one, strict=True)) for one in product(*(levels[name] for name in strata))
        )
        places[strata] = slice(first, first := len(combinations) * len(rows))
    by_level = {
        name: _texts(one.get(name, "") for one in combinations).repeat(len(rows))
        for name in levels
        if any(name in strata for strata in kinds)
    }
    by_time = ({"step": rows} if view.study.has_steps else {}) | {"time": view.study.times[rows]}
    by_time |= {} if view.study.start is None else {"date": _dates(view)[rows].astype(object)}
    return by_level | {name: np.tile(column, len(combinations)) for name, column in by_time.items()}, places


def _begun_blocks(view: View) -> Iterator[View]:
    return (block for block in view.blocks() if (block.status != Status.PENDING).any())


def _tables(block: View, inner: Columns, values: Columns) -> Iterator[pd.DataFrame]:
    """`inner` labels the rows of one case, and `values` have the block's shape and then that of `inner`."""
    status, length = block.status.ravel(), len(next(iter(inner.values())))
    # Formatted once for a case, and not once for each of its rows.
    labels = {name: column.astype(str).astype(object) for name, column in block.case_columns(inner).items()}
    done = np.flatnonzero(status != Status.PENDING)
    for first in range(0, len(done) * length, _ROWS_AT_ONCE):
        which, row = np.divmod(np.arange(first, min(first + _ROWS_AT_ONCE, len(done) * length)), length)
        case = done[which]
        yield pd.DataFrame(
            {name: column[case] for name, column in labels.items()}
            | {name: column[row] for name, column in inner.items()}
            | {name: column.reshape(-1, length)[case, row] for name, column in values.items()}
            | {"status": np.array(STATUS_NAMES, object)[status[case]]}
        )
