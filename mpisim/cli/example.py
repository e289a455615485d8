"""`mpisim example`."""

import logging
import re
from pathlib import Path
from typing import Annotated

import typer

from mpisim.errors import InputError, suggest

log = logging.getLogger("mpisim")


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out for the list.")] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FOLDER", help="Write the job there, with the files that it reads."
        ),
    ] = None,
) -> None:
    """List the shipped jobs, print one, or copy one with its data."""
    jobs = {path.stem: path for path in sorted(_jobs_folder().glob("*.toml"))}
    if name is None:
        if folder:
            raise InputError("-o: no job is named. Give one of those that `mpisim example` lists.")
        for stem, path in jobs.items():
            title = path.read_text("utf-8").splitlines()[0].removeprefix("# ")
            print(f"{stem:{max(map(len, jobs)) + 2}}{title}")
        return
    files = jobs | {path.name: path for path in _jobs_folder().glob("*.*")}
    if name not in files:
        raise InputError(f"example: there is no '{name}'. {suggest(name, jobs)}")
    needed = _files_behind(files[name])
    if folder:
        _copy([files[name], *needed], folder)
        return
    print(files[name].read_text("utf-8"), end="")
    if names := ", ".join(file.name for file in needed):
        log.info("This job needs %s. Get them all with: mpisim example %s -o .", names, name)


def _files_behind(job: Path) -> list[Path]:
    """For a posterior that is the job which makes it, and the files behind that."""
    text = job.read_text("utf-8")
    files = [job.with_name(name) for name in re.findall(r'\b(?:data|file) = "([^"]+)"', text)]
    for stem in re.findall(r'\bposterior = "([^"]+)\.posterior\.zarr"', text):
        maker = job.with_name(f"{stem}.toml")
        files += [maker, *_files_behind(maker)]
    return list(dict.fromkeys(files))


def _copy(files: list[Path], folder: Path) -> None:
    from mpisim.analysis.output import whole_files

    if folder.suffix == ".toml":
        raise InputError(
            f"-o {folder}: is to be a folder, since a job may come with data. Give one, such as -o ."
        )
    for file in files:
        if (own := folder / file.name).exists() and (
            not own.is_file() or own.read_bytes() != file.read_bytes()
        ):
            raise InputError(
                f"{own}: exists, and differs from the shipped one. Move it, or give another folder."
            )
    with whole_files(folder) as drafts:
        for file in files:
            (drafts / file.name).write_bytes(file.read_bytes())
    log.info("Wrote %s", ", ".join(str(folder / file.name) for file in files))


def _jobs_folder() -> Path:
    """In a wheel the jobs are inside the package, and in a checkout beside it."""
    package = Path(__file__).parent.parent
    return package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
