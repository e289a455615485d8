"""Tidy tables, made and written a piece at a time."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mpisim.analysis.view import STATUS_NAMES, View
from mpisim.job.status import Status
from mpisim.store.layout import SUMMARIES

Columns = Mapping[str, np.ndarray]

_ROWS_AT_ONCE = 2**17
# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, tables: Iterable[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            table.to_csv(file, header=number == 0, index=False, lineterminator="\n")


def as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def trajectory_tables(view: View) -> Iterator[pd.DataFrame]:
    """Yield a row for each case and saved time."""
    times, has_steps = view.study.times, view.study.has_steps
    rows = np.searchsorted(times, view.chosen.get("time", times))
    inner = ({"step": rows} if has_steps else {}) | {"time": times[rows]}
    for block in _begun_blocks(view):
        values = {
            name: block.read(name, rows) for name in view.chosen.get("compartment", view.study.variables)
        }
        if has_steps:
            values = {name: np.nan_to_num(counts).astype(np.int64) for name, counts in values.items()}
        yield from _tables(block, inner, values)


def summary_tables(view: View) -> Iterator[pd.DataFrame]:
    """Yield a row for each case and compartment."""
    names = view.chosen.get("compartment", view.study.compartments)
    columns = [view.study.compartments.index(name) for name in names]
    for block in _begun_blocks(view):
        values = {name: block.read(name, columns) for name in SUMMARIES}
        yield from _tables(block, {"compartment": np.array(names, object)}, values)


def fit_table(fit: xr.Dataset, estimates: bool) -> pd.DataFrame:
    if estimates:
        return fit[["estimate", "stderr", "lower", "upper"]].to_dataframe().reset_index()
    table = fit[["data", "fitted", "residual"]].to_dataframe(["series", "time"]).reset_index()
    table["series"] = table["series"].map(as_text)
    return table[[name for name in ("series", "time", "date", "data", "fitted", "residual") if name in table]]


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
