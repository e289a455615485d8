"""The job inside a store: its frozen copy, and how another job differs from it."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError, show
from mpisim.job.base_study import Study
from mpisim.job.source import Columns, Source
from mpisim.store.files import PRIVATE
from mpisim.store.root import holds_study

_INPUTS = f"{PRIVATE}/inputs.npz"
# In these tables the order of the keys decides the results, or their dimensions.
_ORDERED = ("sweep", "sample.ranges", "model.flows")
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
    if not holds_study(attributes):
        raise InputError(f"{path}: holds a {attributes['kind']}, not a study. Choose another store with -o.")
    differences = [*job_differences(attributes["job"], study.job.as_dict(), "")] or [
        f"the values in {place} have changed"
        for place, digest in study.source.input_digests().items()
        if attributes["inputs"].get(place) != digest
    ]
    if differences:
        more = f"; and {len(differences) - 3} more" if len(differences) > 3 else ""
        raise InputError(
            f"{path}: was made from another job: {'; '.join(differences[:3])}{more}. "
            "Choose another store with -o, or replace this one with --overwrite."
        )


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
