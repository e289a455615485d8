"""`mpisim posterior`."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpisim.cli.options import Job, Json, Overrides
from mpisim.cli.tables import print_table
from mpisim.errors import InputError
from mpisim.runner.signals import ignore_late_stops, stop_requests
from mpisim.wording import quoted, rounded

if TYPE_CHECKING:
    from mpisim.inference.posterior.task import Task

_COLUMNS = {"mean": "mean", "sd": "sd", "lower": "95 % from", "upper": "to", "ess": "ess", "rhat": "R-hat"}


def posterior(
    job: Job,
    store: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="STORE", parser=Path, help="Default: the job's stem + .posterior.zarr."
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option("--data", metavar="FILE", parser=Path, help="Use this file in place of the job's."),
    ] = None,
    draws: Annotated[int | None, typer.Option(metavar="N", help="In all four chains. Default: 4000.")] = None,
    overrides: Overrides = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the posterior in the store.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the job and print its size.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Draw the posterior of a model's parameters, and forecast. Also runs under mpiexec."""
    ignore_late_stops()
    with stop_requests() as request:
        from mpisim.inference.posterior.api import finish
        from mpisim.inference.posterior.task import read_task
        from mpisim.parallel.collective import ranks_for

        overrides = overrides or []
        given = {"store": store, "data": data, "draws": draws, "overrides": overrides, "overwrite": overwrite}
        ranks = ranks_for("posterior", None, job=job, **given)
        path = store or ranks.from_root(lambda: default_store(job))
        task = ranks.from_root(lambda: read_task(job, data, draws, overrides))
        if dry_run:
            ranks.from_root(lambda: _print_plan(task, path, overwrite))
            return
        attributes = finish(task, path, overwrite, ranks, request).attrs
        # On the root before any rank exits, since a launcher may end the others once one has.
        ranks.from_root(lambda: (_print_json if as_json else _print_report)(attributes, path))


def default_store(job: Path) -> Path:
    return job if job.is_dir() else Path(f"{job.stem}.posterior.zarr")


def print_status(path: Path, as_json: bool, verify: bool) -> int:
    """`mpisim status` of a posterior. Return the exit code."""
    from mpisim.inference.posterior.stored import progress_of, work_left

    is_damaged = verify and not work_left(path) and _is_damaged(path)
    is_finished, (stages, temperature) = not work_left(path) and not is_damaged, progress_of(path)
    command = None if is_finished else f"mpisim posterior {quoted(path)}"
    if as_json:
        report = {"finished": is_finished, "stages": stages, "temperature": temperature, "command": command}
        print(json.dumps({"kind": "posterior"} | report))
    elif is_finished:
        print(f"The posterior is finished.{' Every chunk matches its checksum.' * verify}")
    else:
        print(f"The posterior has {stages} stages saved, and the temperature {temperature:.2g} of 1.")
        print(f"Finish it with: {command}")
    return int(is_damaged)


def _is_damaged(path: Path) -> bool:
    from mpisim.store.trees import open_tree

    try:
        open_tree(path)
    except InputError as error:
        logging.getLogger("mpisim").warning("%s", error)
        return True
    return False


def _print_plan(task: "Task", path: Path, overwrite: bool) -> None:
    from mpisim.inference.posterior.result import first_attributes
    from mpisim.inference.posterior.stored import check_store

    is_begun = check_store(path, first_attributes(task), overwrite)
    for message in (*task.notes, *task.data_warnings):
        logging.getLogger("mpisim").warning("%s", message)
    print(f"{task.draws:,} draws of {', '.join(task.prior.space.names)}")
    print(f"{len(task.problem.likelihood.points):,} points")
    print(f"{len(task.rows.times) - task.rows.fitted:,} rows to forecast")
    if task.is_random:
        print(f"a filter of {task.scorer.particles:,} particles for each case")
    print(f"{'taken up from' if is_begun else 'to be stored in'} {path}")


def _print_json(attributes: Mapping[Any, Any], path: Path) -> None:
    more = {key: attributes[key] for key in ("draws", "points", "start_date", "warnings", "notes")}
    print(json.dumps(attributes["summary"] | more | {"store": str(path)}, indent=2, allow_nan=False))


def _print_report(attributes: Mapping[Any, Any], path: Path) -> None:
    summary = attributes["summary"]
    rows = [[name, *(_cell(key, summary[key][name]) for key in _COLUMNS)] for name in summary["mean"]]
    print_table(["parameter", *_COLUMNS.values()], rows)
    start = f"; t = 0 is {attributes['start_date']}" if attributes["start_date"] else ""
    print(f"\nlog evidence {summary['log_evidence']:.2f} ± {summary['log_evidence_error']:.2f}")
    print(f"{attributes['draws']:,} draws; {attributes['points']:,} points{start}")
    for series, score in summary["scores"].items():
        print(
            f"{series}, {score['rows']:,} held out: weighted interval score {_cell('wis', score['wis'])}; "
            f"{score['coverage_50']:.0%} lie in the 50% band, and {score['coverage_95']:.0%} in the 95% band"
        )
    print(f"stored in {path}")


def _cell(key: str, value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if key == "ess" else f"{value:.3f}" if key == "rhat" else rounded(value, 4)
