"""A posterior as tables: its draws, its summary, and its forecast as the forecast hubs take it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mpisim.analysis.exporting.tidy import as_text
from mpisim.errors import InputError
from mpisim.observation.forecasts import LEVELS, quantiles


def draws_table(tree: xr.DataTree) -> pd.DataFrame:
    """Return a row for each draw, and a column for each parameter and constant."""
    group = tree["posterior"]
    chain, draw = np.indices((group.sizes["chain"], group.sizes["draw"])).reshape(2, -1)
    columns = np.hstack([item.values.reshape(len(chain), -1) for item in group.data_vars.values()])
    named = dict(zip(tree.attrs["summary"]["mean"], columns.T, strict=True))
    return pd.DataFrame({"chain": chain, "draw": draw} | named)


def summary_table(tree: xr.DataTree) -> pd.DataFrame:
    summary = tree.attrs["summary"]
    columns = {key: summary[key] for key in ("mean", "sd", "lower", "upper", "ess", "rhat")}
    return pd.DataFrame(columns).rename_axis("parameter").reset_index()


def quantile_table(tree: xr.DataTree) -> pd.DataFrame:
    """Return a row for each series, forecast row and level. Without dates, the times stand for them."""
    forecasts = tree["predictions"].to_dataset()
    if not forecasts.sizes["time"]:
        raise InputError(
            "--format quantiles: this posterior has no forecast. "
            "Give its job a [time] end after the data, or hold rows out with fit.last."
        )
    ends = (forecasts["last_day"] if "last_day" in forecasts.coords else forecasts["time"]).values
    tables = (
        pd.DataFrame(
            {
                "reference_date": tree.attrs["reference_date"],
                "target": as_text(series.attrs["long_name"]),
                "horizon": np.repeat(1 + np.arange(len(ends)), len(LEVELS)),
                "target_end_date": np.repeat(ends, len(LEVELS)),
                "location": as_text(_location(tree.attrs["job"]["fit"].get("rows", {}))),
                "output_type": "quantile",
                "output_type_id": np.tile(LEVELS, len(ends)),
                "value": quantiles(series.values).T.ravel(),
            }
        )
        for series in forecasts.data_vars.values()
    )
    return pd.concat(tables)


def _location(rows: dict[str, Any]) -> str:
    """Return what fit.rows picks: in its column `location` if it has one, as a hub's own data do."""
    named = [cells for column, cells in rows.items() if column.casefold() == "location"] or rows.values()
    cells = [
        cell for cells in named for cell in (cells if isinstance(cells, list) else [cells]) if cell != ""
    ]
    return " ".join(cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells) or "all"


POSTERIOR_TABLES = {"csv": draws_table, "summary": summary_table, "quantiles": quantile_table}
