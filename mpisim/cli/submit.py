"""`mpisim submit`."""

import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpisim.cli.options import Extend, Job, OutputStore, Overrides, Store
from mpisim.cli.tables import quoted
from mpisim.runner.parts import Part

if TYPE_CHECKING:
    from mpisim.runner.slurm.submit import Submission
    from mpisim.store.layout import Layout


def submit(
    job: Job,
    array: Annotated[
        str,
        typer.Option(metavar="N[%M]", help="Cut the study into N parts, and run at most M of them at once."),
    ],
    options: Annotated[list[str] | None, typer.Argument(metavar="[-- SBATCH OPTIONS]")] = None,
    store: OutputStore = None,
    overrides: Overrides = None,
    extend: Extend = False,
    ranks: Annotated[int, typer.Option(min=1, metavar="N", help="The ranks of each part.")] = 1,
    launcher: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Such as 'srun --mpi=pmix'. Default: to suit the library."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the job and print the script.")
    ] = False,
) -> None:
    """Make the store, and submit its unfinished parts as a Slurm array."""
    from mpisim.runner.prepare import default_store, plan_job
    from mpisim.runner.slurm.allowance import allowance_for, warn_of_own_disk
    from mpisim.runner.slurm.script import RUN, batch_script
    from mpisim.runner.slurm.submit import ArraySize, Submission, check_sbatch, launcher_for

    size, options = ArraySize.parse(array), options or []
    path, layout = store or default_store(job), plan_job(job, overrides or ())
    check_sbatch(options, needs_slurm=not dry_run)
    allowance, words = allowance_for(options, ranks), launcher_for(ranks, launcher)
    allowance.check(layout)
    warn_of_own_disk(path, options)
    parts = sorted({chunk % size.parts for chunk in _unfinished_chunks(path, layout, extend, dry_run)})
    script = batch_script(path, RUN, size.parts, ranks, words, allowance.warning_seconds)
    submission = Submission(path, size.at_once, options)
    if dry_run:
        _show(submission, script, parts)
    elif parts:
        _send(submission, script, parts)
        print(f"{len(parts)} of {size.parts} parts have work to do. Their logs go to {submission.logs}.")
        print(f"Follow it with: mpisim status {quoted(path)}")
    else:
        print(f"Nothing to submit: every case is in {path}.")


def _unfinished_chunks(path: Path, layout: "Layout", extend: bool, dry_run: bool) -> Sequence[int]:
    from mpisim.parallel.ranks import Ranks
    from mpisim.runner.extend import planned_extension
    from mpisim.runner.prepare import ready_store
    from mpisim.runner.signals import StopRequest
    from mpisim.runner.stores import open_study
    from mpisim.store.root import is_vacant
    from mpisim.store.survey import survey

    if not dry_run:
        return survey(ready_store(path, layout, Ranks(), StopRequest(), extend=extend)).unfinished
    if is_vacant(path) or (extend and planned_extension(path, layout)):
        return range(layout.chunks.count)
    return survey(open_study(path, layout.study)).unfinished


def _show(submission: "Submission", script: str, parts: Sequence[int]) -> None:
    print(script, end="")
    for number, array in enumerate(submission.arrays(parts)):
        command = submission.command(*array, "PREVIOUS" if number else None)
        logging.getLogger("mpisim").info("Would run: %s", shlex.join(command))


def _send(submission: "Submission", script: str, parts: Sequence[int]) -> None:
    from mpisim.runner.slurm.submit import send

    submission.write_script(script)
    job_id = None
    for array in submission.arrays(parts):
        job_id = send(submission.command(*array, job_id))
        print(f"Submitted batch job {job_id}", flush=True)


def work_left(store: Store, part: str) -> None:
    """Print a measure of a part's remaining work, for the batch script."""
    from mpisim.runner.slurm import submit
    from mpisim.runner.stores import open_study

    print(submit.work_left(open_study(store), Part.parse(part)))
