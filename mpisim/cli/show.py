"""`mpisim show`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpisim.cli.options import Job, Overrides
from mpisim.errors import InputError

if TYPE_CHECKING:
    from mpisim.job.source import Source


def show(
    job: Job,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FIGURE", help="Draw its flow diagram: a .png, .svg or .pdf."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Print a job's model as it was understood, or draw it."""
    from mpisim.job.outlining import outline_of

    outline = outline_of(_source_of(job, overrides or ()))
    if output:
        from mpisim.analysis.figures.diagram import draw_diagram
        from mpisim.analysis.figures.style import save

        save(draw_diagram(outline), output)
        logging.getLogger("mpisim").info("Wrote %s", output)
        return
    print(outline.title)
    for heading, rows in outline.sections.items():
        if rows:
            print(f"\n{heading}", *_aligned(rows), sep="\n")


def _source_of(job: Path, overrides: Sequence[str]) -> "Source":
    from mpisim.job.source import read_source

    if not job.is_dir():
        return read_source(job, overrides)
    from mpisim.store.root import check_holds, kind_held, read_root
    from mpisim.store.stored_job import stored_source

    if overrides:
        raise InputError(f"--set {overrides[0]}: the job inside {job} is frozen. Give the job file instead.")
    attributes = read_root(job)["attributes"]
    check_holds(job, kind_held(attributes), "study", "Give its job file instead.")
    return stored_source(job, attributes)


def _aligned(rows: Sequence[tuple[str, ...]]) -> list[str]:
    """A column that is empty throughout is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column)]
    padded = [
        [cell.ljust(width) for cell in column] for column in columns for width in [max(map(len, column))]
    ]
    return [f"  {'  '.join(cells)}".rstrip() for cells in zip(*padded, strict=True)]
