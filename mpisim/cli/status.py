"""`mpisim status`."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpisim.cli.options import Json, Store
from mpisim.cli.posterior import print_status
from mpisim.errors import InputError
from mpisim.wording import quoted

if TYPE_CHECKING:
    from mpisim.store.survey import Survey

log = logging.getLogger("mpisim")


def status(
    store: Store,
    as_json: Json = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read every chunk, and mark the damaged ones to be redone.")
    ] = False,
) -> int:
    """Count the cases that are done, pending and flagged, or tell how far a posterior has come."""
    from mpisim.store.root import holds_posterior

    if holds_posterior(store):
        return print_status(store, as_json, verify)
    report = _report(store, verify)
    if as_json:
        print(json.dumps(report))
    else:
        for name in ("cases", "done", "pending", "flagged"):
            print(f"{name:8}{report[name]:>{len(format(report['cases'], ','))},}")
        if report["checkpointed"]:
            print(f"Of the pending, {report['checkpointed']:,} are solved and in checkpoints.")
        if report["command"]:
            print(f"Finish it with: {report['command']}")
        elif verify and not report.get("copy"):
            print("Every chunk matches its checksum.")
    return 1 if verify and report["damaged_chunks"] else 0


def _report(path: Path, verify: bool) -> dict[str, Any]:
    from mpisim.runner.flags import describe_flags
    from mpisim.runner.stores import open_study
    from mpisim.store.copies import is_copy
    from mpisim.store.fixed_files import mend_fixed_files
    from mpisim.store.platforms import describe_difference
    from mpisim.store.root import has_lost_attributes, read_root
    from mpisim.store.survey import mark_to_be_redone, survey

    if is_copy(path):
        return _counts(_survey_of_copy(path)) | {"command": None, "copy": True}
    store = open_study(path)
    if verify:
        mend_fixed_files(path, store.layout)
    elif has_lost_attributes(path):
        log.warning(
            "%s has lost its attributes. Put them back with: mpisim status --verify %s", path, quoted(path)
        )
    if len(platforms := read_root(path)["attributes"]["platforms"]) > 1:
        difference = describe_difference(*platforms[:2])
        log.warning("Written on %d platforms (%s), whose last bits may differ.", len(platforms), difference)
    found = survey(store, thorough=verify)
    if found.damaged:
        log.warning("%s. Those cases count as pending.", found.describe_damage())
        if verify:
            mark_to_be_redone(store, found.damaged)
    if warning := describe_flags(found):
        log.warning("%s", warning)
    return _counts(found) | {"command": f"mpisim run {quoted(path)}" if found.pending else None}


def _survey_of_copy(path: Path) -> "Survey":
    from mpisim.store.copies import open_copy
    from mpisim.store.survey import Survey

    dataset, found = open_copy(path), Survey()
    if "status" not in dataset:
        raise InputError(f"{path}: is a copy that lacks `status`. Give the store that it came from.")
    log.warning("%s is a copy, which can be read but not run or verified.", path)
    found.count(dataset.status.fillna(0).values)
    return found


def _counts(found: "Survey") -> dict[str, Any]:
    return {
        "cases": found.cases,
        "done": found.cases - found.pending,
        "pending": found.pending,
        "flagged": found.flagged,
        "checkpointed": found.kept,
        "damaged_chunks": len(found.damaged),
    }
