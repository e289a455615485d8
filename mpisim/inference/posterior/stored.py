"""A posterior's store: making it, knowing it again, and the particles that it keeps after each stage."""

import io
import json
import logging
import zipfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpisim.errors import InputError
from mpisim.store.arrays import group_files
from mpisim.store.files import PRIVATE, sweep_partial_files, write_atomically
from mpisim.store.root import check_holds, create_store, is_vacant, kind_held, read_root

if TYPE_CHECKING:
    from mpisim.inference.posterior.sampler import State
    from mpisim.job.source import Source

_PARTICLES = f"{PRIVATE}/particles.npz"
_UNREADABLE = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile)
# More than a posterior may take.
_ALL_STAGES = 2000


def check_store(path: Path, attributes: Mapping[str, Any], overwrite: bool) -> bool:
    """Say if the store holds the posterior that has these `attributes`. Refuse one that is in the way."""
    if is_vacant(path):
        return False
    stored = read_root(path)["attributes"]
    check_holds(path, kind_held(stored), "posterior", "Choose another store with -o.")
    if not overwrite and (differences := _differences(stored, attributes)):
        raise InputError(
            f"{path}: holds another posterior: {'; '.join(differences[:3])}. "
            "Choose another store with -o, or replace this one with --overwrite."
        )
    return not overwrite


def ready_store(path: Path, attributes: Mapping[str, Any], source: "Source", overwrite: bool) -> None:
    from mpisim.store.stored_job import input_files

    if check_store(path, attributes, overwrite):
        sweep_partial_files(path)
    elif not create_store(path, input_files(source) | group_files({}, attributes), overwrite):
        # Another process came first, which is fine if it has the same job.
        check_store(path, attributes, overwrite=False)


def save_state(path: Path, state: "State") -> None:
    arrays: dict[str, Any] = {
        f"{name}{number}": values
        for number, chain in enumerate(state.chains)
        for name, values in (chain.particles._asdict() | {"step_chances": chain.step_chances}).items()
    }
    rest = {
        "stages": [chain.stages for chain in state.chains],
        "cases": state.cases,
        "failure": state.failure,
    }
    np.savez(archive := io.BytesIO(), rest=json.dumps(rest), **arrays)
    write_atomically(path, _PARTICLES, [archive.getvalue()], durable=True)


def saved_state(path: Path) -> "State":
    from mpisim.inference.posterior.chain import Chain, Particles, Stage
    from mpisim.inference.posterior.sampler import State

    try:
        with np.load(path / _PARTICLES) as archive:
            rest = json.loads(str(archive["rest"]))
            chains = [
                Chain(
                    Particles(*(archive[f"{name}{number}"] for name in Particles._fields)),
                    [Stage(*stage) for stage in stages],
                    archive[f"step_chances{number}"],
                )
                for number, stages in enumerate(rest["stages"])
            ]
        return State(chains, Counter(rest["cases"]), rest["failure"])
    except FileNotFoundError:
        return State()
    except _UNREADABLE:
        logging.getLogger("mpisim").warning("%s: is damaged, so the sampler starts again.", path / _PARTICLES)
        return State()


def progress_of(path: Path) -> tuple[int, float]:
    """Return how many stages are saved, and the temperature that all chains have reached."""
    try:
        with np.load(path / _PARTICLES) as archive:
            chains = json.loads(str(archive["rest"]))["stages"]
    except _UNREADABLE:
        return 0, 0.0
    return max(map(len, chains)), min(stages[-1][0] for stages in chains)


def work_left(path: Path) -> int:
    """Return a number that falls with each stage that is saved, and is 0 at the end."""
    return 0 if read_root(path)["attributes"]["finished"] else _ALL_STAGES - progress_of(path)[0]


def _differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    from mpisim.store.stored_job import job_differences

    # [sweep] and [sample] are for `mpisim run`.
    old, new = (
        {key: table for key, table in item["job"].items() if key not in ("sweep", "sample")}
        for item in (stored, given)
    )
    found = [*job_differences(old, new, ""), *job_differences(old["fit"], new["fit"], "fit")]
    if stored["draws"] != given["draws"]:
        found.append(f"--draws is {stored['draws']} in the store and {given['draws']} here")
    changed = (place for place, digest in given["inputs"].items() if stored["inputs"].get(place) != digest)
    return list(dict.fromkeys(found)) or [f"the values in {place} have changed" for place in changed]
