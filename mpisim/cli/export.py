"""`mpisim export`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from mpisim.cli.analysis import Sel, selection
from mpisim.cli.options import Store


def export(
    store: Store,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="PATH", help="A file, or a folder for several files.")
    ],
    format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="csv, summary, quantiles, netcdf, snapshots, out, dt-csv or txt.",
        ),
    ] = "csv",
    sel: Sel = None,
) -> None:
    """Write a store as a tidy CSV, as the forecast hubs' table, or in a course program's format."""
    from mpisim import analysis

    files = analysis.export(store, output, format, sel=selection(sel))
    written = files[0] if len(files) == 1 else f"{len(files):,} files in {output}"
    logging.getLogger("mpisim").info("Wrote %s", written)
