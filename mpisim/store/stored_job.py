"""The job inside a store: its frozen copy, and how another job differs from it."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError, show
from mpisim.job.base_study import Study
from mpisim.job.source import Columns, Source
from mpisim.store.files import PRIVATE

_INPUTS = f"{PRIVATE}/inputs.npz"
# In these tables the order of the keys decides the results, or their dimensions.
_ORDERED = (
    "sweep",
    "sample.ranges",
    "model.flows",
    "model.strata",
    "model.transitions",
    "model.groups",
    "output.by",
)
_FILE_TABLE = (
    r"(sample|fit|model\.groups\.[^.]+"
    r"|(per_agent|matrices|series|parameters|initial|interventions\[\d+\]\.set)\.[^.]+)"
)
_FILE_NAME = re.compile(rf"{_FILE_TABLE}\.file|fit\.data|sample\.posterior")
_FILE_STYLE = re.compile(rf"{_FILE_TABLE}\.(decimal|dayfirst|sheet|encoding|missing)")
_ABSENT = object()


def input_files(source: Source) -> dict[str, bytes]:
    """Return the store's copy of the values in the files that the job names."""
    arrays: dict[str, Any] = {
        f"{place}:{name}": values
        for place, columns in source.inputs.items()
        for name, values in columns.items()
    }
    np.savez(archive := io.BytesIO(), **arrays)
    return {_INPUTS: archive.getvalue()} if arrays else {}


def stored_source(path: Path, attributes: Mapping[str, Any]) -> Source:
    inputs: dict[str, Columns] = {}
    try:
        if attributes["inputs"]:
            with np.load(path / _INPUTS) as archive:
                for key in archive:
                    place, _, name = key.partition(":")
                    inputs.setdefault(place, {})[name] = archive[key]
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path / _INPUTS}: is damaged. Mend it with: mpisim run JOB -o {path}") from None
    return Source(dict(attributes["job"]), str(path), path, inputs)


def check_same_job(path: Path, attributes: Mapping[str, Any], study: Study) -> None:
    """Refuse a job that would give other results than those in the store."""
    if differences := _differences(attributes["job"], study.job.as_dict(), attributes, study):
        cure = "Choose another store with -o, or replace this one with --overwrite."
        if not _obstacles(attributes, study):
            cure = (
                f"Keep its finished cases and add the new ones with --extend. Or {cure[0].lower()}{cure[1:]}"
            )
        raise InputError(f"{path}: was made from another job: {differences}. {cure}")


def needs_extending(path: Path, attributes: Mapping[str, Any], study: Study) -> bool:
    """Say if the job has other cases than the store's. Refuse one that differs in anything else."""
    if obstacles := _obstacles(attributes, study):
        raise InputError(
            f"{path}: cannot be extended to this job: {obstacles}. --extend takes other values for the same "
            "swept names, other replicates, and other points of a random or sobol sample (any other design "
            "moves all its points). Choose another store with -o."
        )
    return bool(_differences(attributes["job"], study.job.as_dict(), attributes, study))


def _obstacles(attributes: Mapping[str, Any], study: Study) -> str:
    stored, given = attributes["job"], study.job.as_dict()
    shared = stored.get("sweep", {}).keys() & given.get("sweep", {}).keys()
    if _has_other_methods(stored.get("sweep", {}), given.get("sweep", {})):
        # A setting that only one job has is then of a method that only that job has.
        both = stored["solver"].keys() & given["solver"].keys()
        stored, given = (
            job | {"solver": {key: job["solver"][key] for key in both}} for job in (stored, given)
        )
    return _differences(_without_extent(stored, shared), _without_extent(given, shared), attributes, study)


def _has_other_methods(stored: dict[str, Any], given: dict[str, Any]) -> bool:
    # With two precisions, a tolerance that is absent is one that differs between the cases.
    is_plain = all(len(sweep.get("precision", ())) < 2 for sweep in (stored, given))
    return is_plain and stored.get("method") != given.get("method")


def _without_extent(job: dict[str, Any], swept: Collection[str]) -> dict[str, Any]:
    """Return the job without what decides which cases it has, and not how any of them comes out."""
    sweep: dict[str, Any] = {
        name: [] if name in swept else values for name, values in job.get("sweep", {}).items()
    }
    job = job | {"replicates": None, "sweep": sweep}
    if job.get("sample", {}).get("design") in ("random", "sobol"):
        job["sample"] = job["sample"] | {"points": None}
    return job


def _differences(stored: Any, given: Any, attributes: Mapping[str, Any], study: Study) -> str:
    differences = [*job_differences(stored, given, "")] or [
        f"the values in {place} have changed"
        for place, digest in study.source.input_digests().items()
        if attributes["inputs"].get(place) != digest
    ]
    return "; ".join(differences[:3]) + (f"; and {len(differences) - 3} more" if len(differences) > 3 else "")


def job_differences(stored: Any, given: Any, place: str) -> Iterator[str]:
    """A file counts by its values, and not by its name or its style."""
    if _FILE_STYLE.fullmatch(place) or (_FILE_NAME.fullmatch(place) and _ABSENT not in (stored, given)):
        return
    if not place and "model" in stored:
        stored, given = _as_run(stored), _as_run(given)
    if isinstance(stored, dict) and isinstance(given, dict):
        if place in _ORDERED and stored.keys() == given.keys() and list(stored) != list(given):
            yield f"{place} has the order {', '.join(stored)} in the store and {', '.join(given)} here"
        for key in stored | given:
            yield from job_differences(
                stored.get(key, _ABSENT), given.get(key, _ABSENT), f"{place}.{key}".lstrip(".")
            )
    elif isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        for index, (old, new) in enumerate(zip(stored, given, strict=True)):
            yield from job_differences(old, new, f"{place}[{index}]")
    elif stored != given:
        old, new = ("not given" if value is _ABSENT else show(value) for value in (stored, given))
        yield f"{place} is {old} in the store and {new} here"


def _as_run(job: dict[str, Any]) -> dict[str, Any]:
    """A run uses [fit] only for a likelihood, and then not what it says of the search."""
    fit = job.get("fit", {}) if job.get("output", {}).get("log_likelihood") else {}
    return job | {"fit": {key: value for key, value in fit.items() if key not in ("free", "priors")}}
