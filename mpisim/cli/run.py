"""`mpisim run`."""

import logging
import time
from typing import Annotated

import typer

from mpisim.cli.options import Extend, Job, OutputStore, Overrides
from mpisim.errors import InputError
from mpisim.runner.parts import Part
from mpisim.runner.signals import ignore_late_stops, stop_requests


def run(
    job: Job,
    store: OutputStore = None,
    overrides: Overrides = None,
    part: Annotated[
        str | None, typer.Option(metavar="K/N", help="Run only part K of N. K counts from 0.")
    ] = None,
    ranks_per_case: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Tile each agent case over N ranks. Default: automatic."),
    ] = None,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="SECONDS", help="How often a chunk in progress is saved.")
    ] = 600,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the store.")] = False,
    extend: Extend = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the job and print its size.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Run what is not yet done of a study."""
    started = time.monotonic()
    if overwrite and part:
        raise InputError(
            "--overwrite with --part: each part would wipe the others' work. Remove the store first."
        )
    if overwrite and extend:
        raise InputError(
            "--overwrite with --extend: one drops the finished cases, and one keeps them. Choose one."
        )
    if not checkpoint_every > 0:
        raise InputError(f"--checkpoint-every {checkpoint_every:g}: will not do. Give seconds above 0.")
    own_part = Part.parse(part) if part is not None else Part()
    if quiet:
        logging.getLogger("mpisim").setLevel(logging.WARNING)
    ignore_late_stops()
    with stop_requests() as request:
        from mpisim.cli import run_report
        from mpisim.parallel.collective import ranks_for
        from mpisim.runner.prepare import default_store, plan_job
        from mpisim.runner.run import Options, run_into_store

        options = Options(
            overrides or (), own_part, ranks_per_case, checkpoint_every, overwrite, extend, not quiet
        )
        ranks = ranks_for("run", None, job=job, store=store, dry_run=dry_run, **vars(options))
        path = ranks.from_root(lambda: store or default_store(job))
        if dry_run:
            ranks.from_root(lambda: run_report.print_plan(plan_job(job, options.overrides), path, options))
            return
        outcome = run_into_store(job, path, options, ranks, request)
        # On the root before any rank exits, since a launcher may end the others once one has.
        ranks.from_root(
            lambda: run_report.conclude(outcome, own_part, ranks.size, time.monotonic() - started, quiet)
        )
