"""`mpisim submit`."""

import logging
import shlex
from typing import Annotated

import typer

from mpisim.cli.options import Job, OutputStore, Overrides, Store
from mpisim.cli.tables import quoted
from mpisim.runner.parts import Part


def submit(
    job: Job,
    array: Annotated[
        int, typer.Option(min=1, max=10**9 - 1, metavar="N", help="Cut the study into N parts.")
    ],
    options: Annotated[list[str] | None, typer.Argument(metavar="[-- SBATCH OPTIONS]")] = None,
    store: OutputStore = None,
    overrides: Overrides = None,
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
    from mpisim.runner.prepare import default_store, plan_job, ready_store
    from mpisim.runner.slurm.script import batch_script
    from mpisim.runner.slurm.submit import Submission, check_sbatch, launcher_for, send
    from mpisim.runner.stores import open_study
    from mpisim.store.root import is_vacant
    from mpisim.store.survey import survey

    path, layout = store or default_store(job), plan_job(job, overrides or ())
    check_sbatch(options or (), needs_slurm=not dry_run)
    script, submission = batch_script(path, array, ranks, launcher_for(ranks, launcher)), Submission(path)
    if dry_run and is_vacant(path):
        chunks = list(range(layout.chunks.count))
    else:
        chunks = survey(open_study(path, layout.study) if dry_run else ready_store(path, layout)).unfinished
    parts = sorted({chunk % array for chunk in chunks})
    commands = submission.commands(parts, options or ())
    if dry_run:
        print(script, end="")
        for command in commands:
            logging.getLogger("mpisim").info("Would run: %s", shlex.join(command))
    elif not parts:
        print(f"Nothing to submit: every case is in {path}.")
    else:
        submission.write_script(script)
        for command in commands:
            print(f"Submitted batch job {send(command)}", flush=True)
        print(f"{len(parts)} of {array} parts have work to do. Their logs go to {submission.logs}.")
        print(f"Follow it with: mpisim status {quoted(path)}")


def work_left(store: Store, part: str) -> None:
    """Print a measure of a part's remaining work, for the batch script."""
    from mpisim.runner.slurm import submit
    from mpisim.runner.stores import open_study

    print(submit.work_left(open_study(store), Part.parse(part)))
