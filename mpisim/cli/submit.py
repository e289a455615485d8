"""`mpisim submit`."""

import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpisim.cli.options import Extend, Job, OutputStore, Overrides, Store
from mpisim.errors import InputError
from mpisim.runner.parts import Part
from mpisim.wording import quoted

if TYPE_CHECKING:
    from mpisim.runner.slurm.allowance import Allowance
    from mpisim.runner.slurm.submit import Submission
    from mpisim.store.layout import Layout


def submit(
    job: Job,
    options: Annotated[list[str] | None, typer.Argument(metavar="[-- SBATCH OPTIONS]")] = None,
    array: Annotated[
        str | None,
        typer.Option(metavar="N[%M]", help="Cut the study into N parts, and run at most M of them at once."),
    ] = None,
    store: OutputStore = None,
    overrides: Overrides = None,
    extend: Extend = False,
    ranks: Annotated[int, typer.Option(min=1, metavar="N", help="The ranks of each part.")] = 1,
    launcher: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Such as 'srun --mpi=pmix'. Default: to suit the library."),
    ] = None,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Draw the job's posterior, in one task.")
    ] = False,
    draws: Annotated[int | None, typer.Option(metavar="N", help="As for `mpisim posterior`.")] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", parser=Path, help="As for `mpisim posterior`.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the job and print the script.")
    ] = False,
) -> None:
    """Make the store, and submit its unfinished parts as a Slurm array."""
    from mpisim.runner.slurm.allowance import allowance_for, warn_of_own_disk
    from mpisim.runner.slurm.script import POSTERIOR, RUN, batch_script
    from mpisim.runner.slurm.submit import ArraySize, Submission, check_sbatch, launcher_for
    from mpisim.store.root import holds_posterior

    options, overrides, posterior = options or [], overrides or [], posterior or holds_posterior(job)
    size = ArraySize(1) if array is None else ArraySize.parse(array)
    if posterior and (size.parts > 1 or extend):
        raise InputError(
            "--array, --extend: a posterior has no parts or cases. Give it more --ranks instead."
        )
    if not posterior and (array is None or draws is not None or data):
        raise InputError(
            "give --array N to run a study in N parts, or --posterior (with any --draws or --data)."
        )
    check_sbatch(options, needs_slurm=not dry_run)
    allowance, words = allowance_for(options, ranks), launcher_for(ranks, launcher)
    if posterior:
        path, parts = _posterior_work(job, store, overrides, draws, data, dry_run)
    else:
        path, layout = _planned_study(job, store, overrides, allowance)
        parts = sorted({chunk % size.parts for chunk in _unfinished_chunks(path, layout, extend, dry_run)})
    warn_of_own_disk(path, options)
    script = batch_script(
        path, POSTERIOR if posterior else RUN, size.parts, ranks, words, allowance.warning_seconds
    )
    submission = Submission(path, size.at_once, options)
    if dry_run:
        _show(submission, script, parts)
    elif parts:
        _send(submission, script, parts)
        have = (
            "Its log goes"
            if posterior
            else f"{len(parts)} of {size.parts} parts have work to do. Their logs go"
        )
        print(f"{have} to {submission.logs}.\nFollow it with: mpisim status {quoted(path)}")
    else:
        print(f"Nothing to submit: {'the posterior' if posterior else 'every case'} is in {path}.")


def _posterior_work(
    job: Path, store: Path | None, overrides: list[str], draws: int | None, data: Path | None, dry_run: bool
) -> tuple[Path, list[int]]:
    from mpisim.cli.posterior import default_store
    from mpisim.inference.posterior.api import prepare_posterior

    path = store or default_store(job)
    has_work = prepare_posterior(job, path, data=data, draws=draws, overrides=overrides, dry_run=dry_run)
    return path, [0] * has_work


def _planned_study(
    job: Path, store: Path | None, overrides: list[str], allowance: "Allowance"
) -> tuple[Path, "Layout"]:
    from mpisim.runner.prepare import default_store, plan_job

    layout = plan_job(job, overrides)
    allowance.check(layout)
    return store or default_store(job), layout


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
    from mpisim.inference.posterior import stored
    from mpisim.runner.slurm import submit
    from mpisim.runner.stores import open_study
    from mpisim.store.root import holds_posterior

    is_posterior = holds_posterior(store)
    print(stored.work_left(store) if is_posterior else submit.work_left(open_study(store), Part.parse(part)))
