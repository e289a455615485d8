"""`mpisim status`."""

import json
import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from mpisim.cli.options import Json, Store
from mpisim.cli.tables import quoted

log = logging.getLogger("mpisim")


def status(
    store: Store,
    as_json: Json = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read every chunk, and mark the damaged ones to be redone.")
    ] = False,
) -> int:
    """Count the cases that are done, pending and flagged."""
    report = _report(store, verify)
    if as_json:
        print(json.dumps(report))
    else:
        for name in ("cases", "done", "pending", "flagged"):
            print(f"{name:8}{report[name]:>{len(format(report['cases'], ','))},}")
        if report["command"]:
            print(f"Finish it with: {report['command']}")
        elif verify:
            print("Every chunk matches its checksum.")
    return 1 if verify and report["damaged_chunks"] else 0


def _report(path: Path, verify: bool) -> dict[str, Any]:
    from mpisim.runner.flags import describe_flags
    from mpisim.runner.stores import open_study
    from mpisim.store.survey import mark_to_be_redone, survey

    store = open_study(path)
    if verify:
        store.mend_fixed_files()
    found = survey(store, thorough=verify)
    if found.damaged:
        log.warning("%s. Those cases count as pending.", found.describe_damage())
        if verify:
            mark_to_be_redone(store, found.damaged)
    if warning := describe_flags(found):
        log.warning("%s", warning)
    return {
        "cases": found.cases,
        "done": found.cases - found.pending,
        "pending": found.pending,
        "flagged": found.flagged,
        "damaged_chunks": len(found.damaged),
        "command": f"mpisim run {quoted(path)}" if found.pending else None,
    }
