"""A fit's store: knowing it again, and writing it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from mpisim.errors import InputError
from mpisim.inference.problem import Problem
from mpisim.store.arrays import chunk_file
from mpisim.store.datasets import open_group, write_dataset
from mpisim.store.root import check_holds, is_vacant, kind_held, read_root
from mpisim.store.stored_job import job_differences

_INPUTS = {"fit.data": "the data have changed", "--from": "the cases of --from are not the same"}


def stored_fit(path: Path, problem: Problem, overwrite: bool) -> xr.Dataset | None:
    """Return this very fit if the store holds it, and None if it may be written. Refuse anything else."""
    if is_vacant(path):
        _check_writable(path)
        return None
    attributes = read_root(path)["attributes"]
    held = kind_held(attributes)
    cure = "Give it to --from, or choose" if held == "study" else "Choose"
    check_holds(path, held, "fit", f"{cure} another store with -o.")
    if overwrite:
        return None
    if differences := _differences_from(attributes, problem):
        raise InputError(
            f"{path}: holds another fit: {'; '.join(differences[:3])}. "
            "Choose another store with -o, or replace this one with --overwrite."
        )
    return _loaded(path)


def save_fit(path: Path, problem: Problem, result: xr.Dataset, overwrite: bool) -> None:
    if not write_dataset(path, result, overwrite):
        # Another process came first, which is fine if it made the same fit.
        stored_fit(path, problem, overwrite=False)


def _check_writable(path: Path) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written in {folder}. Choose another place with -o.")


def _differences_from(attributes: Mapping[str, Any], problem: Problem) -> list[str]:
    stored, given, digests = attributes["job"], problem.job.as_dict(), problem.source.input_digests()
    in_fit = job_differences(stored["fit"], given["fit"], "fit")
    changed = [text for key, text in _INPUTS.items() if attributes["inputs"].get(key) != digests.get(key)]
    return [*job_differences(stored, given, ""), *in_fit] or changed


def _loaded(path: Path) -> xr.Dataset:
    with suppress(ValueError, OSError, RuntimeError), open_group(path) as stored:
        # A missing chunk would read as NaN.
        files = (chunk_file(str(name), (0,) * array.ndim) for name, array in stored.variables.items())
        if all((path / file).exists() for file in files):
            return stored.load()
    raise InputError(f"{path}: is damaged. Fit again with --overwrite.")
