"""The list of commands."""

from typing import Annotated

import typer

from mpisim.cli import (
    analysis,
    course,
    example,
    export,
    fit,
    info,
    posterior,
    run,
    schema,
    show,
    status,
    submit,
)
from mpisim.version import __version__

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"mpisim {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Parameter studies of epidemic models, on a laptop, under MPI or as a Slurm array.

    Start with: mpisim example sir > sir.toml; mpisim run sir.toml
    """


for command in (
    run.run,
    show.show,
    status.status,
    submit.submit,
    fit.fit,
    posterior.posterior,
    analysis.convergence,
    analysis.sensitivity,
    analysis.plot,
    analysis.animate,
    export.export,
    course.convert,
    example.example,
    info.info,
    schema.schema,
):
    app.command()(command)
app.command(hidden=True)(submit.work_left)
# A negative rate is a number, and no option.
app.command(context_settings={"ignore_unknown_options": True})(course.growth)
