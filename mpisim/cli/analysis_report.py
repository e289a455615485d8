"""What `mpisim convergence` and `sensitivity` print."""

import json
from typing import Any

import pandas as pd

from mpisim.cli.tables import print_table
from mpisim.wording import describe_values, shown

Row = dict[str, Any]


def print_json(table: pd.DataFrame) -> None:
    print(json.dumps(_records(table), allow_nan=False))


def print_convergence(table: pd.DataFrame, tolerance: float | None) -> None:
    from mpisim.analysis.step_size import ladder_names

    names, rows = ladder_names(table), _records(table)
    styles = {"difference": ".5g", "error": ".5g", "order": ".2f"}
    lines = [
        [
            *(shown(row[name]) for name in (*names, "dt")),
            *(_cell(row[name], style) for name, style in styles.items()),
            row["status"].replace("_", " ") if row["status"] != "ok" else "rounding" * row["rounding"],
        ]
        for row in rows
    ]
    print_table([*names, "dt", *styles, ""], lines)
    if tolerance is not None:
        print(f"\nThe largest dt with an error within {tolerance:g}:")
        rungs = table["dt"].nunique()
        for first in range(0, len(rows), rungs):
            good = [shown(row["dt"]) for row in rows[first : first + rungs] if row["largest_good"]]
            ladder = describe_values({name: rows[first][name] for name in names})
            print(f"  {ladder}: {good[0] if good else 'none of these'}")


def print_sensitivity(table: pd.DataFrame) -> None:
    from mpisim.analysis.sobol import KINDS

    names = [name for name in table.columns if not name.startswith(KINDS)]
    lines = [
        [*(shown(row[name]) for name in names), *(cell for kind in KINDS for cell in _index_cells(row, kind))]
        for row in _records(table)
    ]
    print_table([*names, "first order", "95 %", "total", "95 %"], lines)


def _records(table: pd.DataFrame) -> list[Row]:
    """Return the rows, with None in place of NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _index_cells(row: Row, kind: str) -> tuple[str, str]:
    if row[kind] is None:
        return "constant", ""
    return f"{row[kind]:z.3f}", f"{row[f'{kind}_low']:z.3f} to {row[f'{kind}_high']:z.3f}"
