"""`mpisim convergence`, `sensitivity`, `plot` and `animate`."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpisim.cli.options import Json, Store
from mpisim.cli.tables import print_table
from mpisim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Sel = Annotated[
    list[str] | None,
    typer.Option(
        "--sel", metavar="NAME=VALUE", help="Keep only this value. Repeat it for more names or values."
    ),
]
FigureFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw a figure: .png, .svg or .pdf.")
]
Row = dict[str, Any]

log = logging.getLogger("mpisim")


def selection(pairs: list[str] | None) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for pair in pairs or ():
        name, _, value = map(str.strip, pair.partition("="))
        if not name or not value:
            raise InputError(f"--sel {pair}: is not NAME=VALUE. Write it as in --sel beta=0.3.")
        values.setdefault(name, []).append(value)
    return values


def convergence(
    store: Store,
    as_json: Json = False,
    tolerance: Annotated[
        float | None, typer.Option(metavar="ERROR", help="Name the largest dt whose error is within this.")
    ] = None,
    figure: FigureFile = None,
    sel: Sel = None,
) -> None:
    """Show how the error falls with the step, in a store that sweeps dt."""
    from mpisim.analysis.step_size import convergence_table, open_steps

    view = open_steps(store, selection(sel))
    table = convergence_table(view, tolerance)
    if figure:
        from mpisim.analysis.figures.errors import draw_convergence
        from mpisim.analysis.figures.style import save

        save(draw_convergence(view, tolerance), figure)
    if as_json:
        print(json.dumps(_records(table), allow_nan=False))
    else:
        _print_convergence(table, tolerance)


def sensitivity(store: Store, as_json: Json = False, figure: FigureFile = None, sel: Sel = None) -> None:
    """Show Sobol indices with 95 % intervals, from a store with a saltelli design."""
    from mpisim import analysis

    table = analysis.sensitivity(store, sel=selection(sel))
    if figure:
        from mpisim.analysis.figures.indices import draw_indices
        from mpisim.analysis.figures.style import save

        save(draw_indices(table), figure)
    if as_json:
        print(json.dumps(_records(table), allow_nan=False))
    else:
        _print_sensitivity(table)


def plot(
    store: Store,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="A .png, .svg or .pdf.")],
    sel: Sel = None,
) -> None:
    """Draw the picture that suits the store."""
    from mpisim import analysis

    analysis.plot(store, output, sel=selection(sel))
    log.info("Wrote %s", output)


def animate(
    store: Store,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="A .gif, or an .mp4.")],
    sel: Sel = None,
    fps: Annotated[int, typer.Option(metavar="N", help="Frames a second.")] = 10,
    frames: Annotated[int, typer.Option(metavar="N", help="The most snapshots to show.")] = 200,
) -> None:
    """Film the agents beside the growing curves, from a store with snapshots."""
    from mpisim import analysis

    analysis.animate(store, output, sel=selection(sel), fps=fps, frames=frames)
    log.info("Wrote %s", output)


def _records(table: "pd.DataFrame") -> list[Row]:
    """Return the rows, with None in place of NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _print_convergence(table: "pd.DataFrame", tolerance: float | None) -> None:
    from mpisim.analysis.selection import describe_values, shown
    from mpisim.analysis.step_size import ladder_names

    names, rows, styles = (
        ladder_names(table),
        _records(table),
        {"difference": ".5g", "error": ".5g", "order": ".2f"},
    )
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


def _print_sensitivity(table: "pd.DataFrame") -> None:
    from mpisim.analysis.selection import shown
    from mpisim.analysis.sobol import KINDS

    names = [name for name in table.columns if not name.startswith(KINDS)]
    lines = [
        [*(shown(row[name]) for name in names), *(cell for kind in KINDS for cell in _index_cells(row, kind))]
        for row in _records(table)
    ]
    print_table([*names, "first order", "95 %", "total", "95 %"], lines)


def _index_cells(row: Row, kind: str) -> tuple[str, str]:
    if row[kind] is None:
        return "constant", ""
    return f"{row[kind]:z.3f}", f"{row[f'{kind}_low']:z.3f} to {row[f'{kind}_high']:z.3f}"
