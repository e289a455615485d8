"""`mpisim convergence`, `sensitivity`, `plot` and `animate`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from mpisim.cli.options import Json, Store
from mpisim.errors import InputError

Sel = Annotated[
    list[str] | None,
    typer.Option(
        "--sel", metavar="NAME=VALUE", help="Keep only this value. Repeat it for more names or values."
    ),
]
FigureFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw a figure: .png, .svg or .pdf.")
]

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
    from mpisim.cli import analysis_report

    view = open_steps(store, selection(sel))
    table = convergence_table(view, tolerance)
    if figure:
        from mpisim.analysis.figures.errors import draw_convergence
        from mpisim.analysis.figures.style import save

        save(draw_convergence(view, tolerance), figure)
    if as_json:
        analysis_report.print_json(table)
    else:
        analysis_report.print_convergence(table, tolerance)


def sensitivity(store: Store, as_json: Json = False, figure: FigureFile = None, sel: Sel = None) -> None:
    """Show Sobol indices with 95 % intervals, from a store with a saltelli design."""
    from mpisim import analysis
    from mpisim.cli import analysis_report

    table = analysis.sensitivity(store, sel=selection(sel))
    if figure:
        from mpisim.analysis.figures.indices import draw_indices
        from mpisim.analysis.figures.style import save

        save(draw_indices(table), figure)
    if as_json:
        analysis_report.print_json(table)
    else:
        analysis_report.print_sensitivity(table)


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
