"""From a store's path or a Dataset to a view of all its cases, to a fit, or to a posterior."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mpisim.analysis.subsets import is_whole, view_of_subset
from mpisim.analysis.view import DATASET_LABEL, View, log, reading
from mpisim.engines import engine_for
from mpisim.errors import InputError
from mpisim.job.base_study import Study
from mpisim.job.source import Columns, Source
from mpisim.job.study import build_study
from mpisim.runner.stores import open_store, open_study
from mpisim.store.chunks import Chunks
from mpisim.store.copies import is_copy, open_copy
from mpisim.store.datasets import open_results
from mpisim.store.layout import SUMMARIES, Layout
from mpisim.store.root import check_holds, kind_held, read_root
from mpisim.store.survey import survey
from mpisim.store.trees import open_tree

StoreLike = str | os.PathLike[str] | xr.Dataset

_VALUES_IN_A_BLOCK = 2**21


def label_of(store: StoreLike) -> str:
    return DATASET_LABEL if isinstance(store, xr.Dataset) else str(store)


def is_fit(store: StoreLike) -> bool:
    return _kind_of(store) == "fit"


def is_posterior(store: StoreLike | xr.DataTree) -> bool:
    return _kind_of(store) == "posterior"


def _kind_of(store: StoreLike | xr.DataTree) -> str:
    if isinstance(store, xr.Dataset | xr.DataTree) and {"kind", "job"} <= store.attrs.keys():
        return kind_held(store.attrs)
    if not isinstance(store, str | os.PathLike):
        raise InputError(
            f"store: this {type(store).__name__} is no store. "
            "Give a store's path, or the Dataset of mpisim.run or mpisim.fit."
        )
    if is_copy(Path(store)):
        return kind_held(open_copy(Path(store)).attrs)
    return kind_held(read_root(Path(store))["attributes"])


def open_fit(store: StoreLike) -> xr.Dataset:
    dataset = store if isinstance(store, xr.Dataset) else open_store(store)
    with reading(label_of(store)):
        return dataset.compute()


def open_posterior(store: Any) -> xr.DataTree:
    if isinstance(store, xr.Dataset) or (isinstance(store, xr.DataTree) and not store.children):
        raise InputError(
            "store: this is only a posterior's root. Give its path, or the DataTree of all groups."
        )
    return store if isinstance(store, xr.DataTree) else open_tree(Path(store))


def open_view(store: StoreLike) -> View:
    check_holds(label_of(store), _kind_of(store), "study", "Give the store of a run.")
    if isinstance(store, xr.Dataset):
        return _view_of_dataset(DATASET_LABEL, store)
    path = Path(store)
    return _view_of_dataset(str(path), open_copy(path)) if is_copy(path) else _view_of_store(path)


def _view_of_store(path: Path) -> View:
    store = open_study(path)
    found, layout = survey(store), store.layout
    if found.damaged:
        log.warning("%s. Those cases count as pending.", found.describe_damage())
    damaged = {layout.chunks.place(chunk) for chunk in found.damaged}
    return View(str(path), path, open_results(path), layout, _everything(layout.study), damaged)


def _view_of_dataset(label: str, dataset: xr.Dataset) -> View:
    study = _study_of(label, dataset)
    sizes, contents = tuple(study.cases.sizes.values()), engine_for(study).contents()
    # What a released version did not save is not missed.
    core = {*study.variables, *SUMMARIES}
    lacking = frozenset(contents.variables) - core - dataset.variables.keys()
    largest = max(math.prod(variable.sizes.values()) for variable in contents.variables.values())
    layout = Layout(study, contents, Chunks.of_at_most(max(_VALUES_IN_A_BLOCK // largest, 1), sizes), lacking)
    if not is_whole(dataset, layout):
        return view_of_subset(label, dataset, layout)
    if stored := dataset.status.encoding.get("chunks"):
        layout = replace(layout, chunks=Chunks(sizes, tuple(stored)))
    return View(label, None, dataset, layout, _everything(study))


def _study_of(label: str, dataset: xr.Dataset) -> Study:
    """A Dataset lacks the job's files: its samples are coordinates, and no analysis needs the rest."""
    job = dict(dataset.attrs["job"])
    if "per_agent" in job:
        job["per_agent"] = {name: table for name, table in job["per_agent"].items() if "file" not in table}
    keys = job.get("sample", {}).keys() & {"file", "posterior"}
    inputs = {f"sample.{key}": _sampled_columns(dataset, job) for key in keys}
    study = build_study(Source(job, label, inputs=inputs, has_files=False))
    return _at_times_of(dataset, study)


def _sampled_columns(dataset: xr.Dataset, job: dict[str, Any]) -> Columns:
    """A sample that has been cut off gets the values of one that is there."""
    numbers, columns = np.ravel(dataset["sample"].values), {}
    known = {"sample", "replicate", "time", "date", "compartment", *job.get("sweep", ())}
    for name, values in dataset.coords.items():
        if values.dims == dataset["sample"].dims and name not in known and values.dtype.kind == "f":
            columns[str(name)] = np.full(
                max(numbers.max() + 1, job["sample"].get("points", 0)), values.values.flat[0]
            )
            columns[str(name)][numbers] = np.ravel(values)
    return columns


def _at_times_of(dataset: xr.Dataset, study: Study) -> Study:
    """Saved times that have been cut off are left out, unless that would renumber the steps."""
    is_kept = np.isin(study.times, dataset["time"].values) if "time" in dataset.coords else np.ones(1, bool)
    if is_kept.all() or not is_kept.any() or (study.has_steps and not is_kept[: is_kept.sum()].all()):
        return study
    return replace(study, times=study.times[is_kept])


def _everything(study: Study) -> dict[str, range]:
    return {name: range(size) for name, size in study.cases.sizes.items()}
