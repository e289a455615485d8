"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

# With a parser of its own, Typer does not look a path up. NFS would remember that it was absent.
Job = Annotated[
    Path, typer.Argument(metavar="JOB", parser=Path, help="A job file, or a store, which holds its own job.")
]
Store = Annotated[Path, typer.Argument(metavar="STORE", parser=Path, help="A store.")]
OutputStore = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="STORE", parser=Path, help="Default: the job file's stem + .zarr."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the job, as in parameters.beta=0.3."),
]
Extend = Annotated[
    bool,
    typer.Option(
        "--extend", help="Keep the finished cases of a store with other swept values, replicates or points."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
