"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Job = Annotated[Path, typer.Argument(metavar="JOB", help="A job file, or a store, which holds its own job.")]
Store = Annotated[Path, typer.Argument(metavar="STORE", help="A store.")]
OutputStore = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="STORE", help="Default: the job file's stem + .zarr.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the job, as in parameters.beta=0.3."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
