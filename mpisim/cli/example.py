"""`mpisim example`."""

import logging
import re
from pathlib import Path
from typing import Annotated

import typer

from mpisim.cli.tables import quoted
from mpisim.errors import InputError, suggest


def example(name: Annotated[str | None, typer.Argument(help="Leave it out for the list.")] = None) -> None:
    """List the shipped jobs, or print one."""
    folder = _jobs_folder()
    jobs = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if name is None:
        for stem, path in jobs.items():
            title = path.read_text("utf-8").splitlines()[0].removeprefix("# ")
            print(f"{stem:{max(map(len, jobs)) + 2}}{title}")
        return
    files = jobs | {path.name: path for path in folder.glob("*.*")}
    if name not in files:
        raise InputError(f"example: there is no '{name}'. {suggest(name, jobs)}")
    print(text := files[name].read_text("utf-8"), end="")
    for named in re.findall(r'\b(?:data|file) = "([^"]+)"', text):
        file = quoted(Path(named))
        logging.getLogger("mpisim").info(
            "This job reads %s. Get it with: mpisim example %s > %s", file, file, file
        )


def _jobs_folder() -> Path:
    """In a wheel the jobs are inside the package, and in a checkout beside it."""
    package = Path(__file__).parent.parent
    return package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
