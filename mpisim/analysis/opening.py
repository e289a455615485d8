"""From a store's path or a Dataset to a view of all its cases, or to a fit."""

import os
from pathlib import Path

import xarray as xr

from mpisim.analysis.view import DATASET_LABEL, View, log, reading
from mpisim.engines import engine_for
from mpisim.errors import InputError
from mpisim.job.base_study import Study
from mpisim.job.source import Source
from mpisim.job.study import build_study
from mpisim.runner.stores import open_study
from mpisim.store.chunks import Chunks
from mpisim.store.datasets import open_group
from mpisim.store.layout import Layout
from mpisim.store.root import holds_study, read_root
from mpisim.store.survey import survey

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
        return str(store.attrs["kind"])
    if not isinstance(store, str | os.PathLike):
        raise InputError(
            f"store: this {type(store).__name__} is no store. "
            "Give a store's path, or the Dataset of mpisim.run or mpisim.fit."
        )
    return str(read_root(Path(store))["attributes"]["kind"])


def open_fit(store: StoreLike) -> xr.Dataset:
    dataset = store if isinstance(store, xr.Dataset) else open_group(Path(store))
    with reading(label_of(store)):
        return dataset.compute()


def open_view(store: StoreLike) -> View:
    if not holds_study({"kind": (kind := _kind_of(store))}):
        raise InputError(f"{label_of(store)}: holds a {kind}, not a study. Give the store of a run.")
    return _view_of_dataset(store) if isinstance(store, xr.Dataset) else _view_of_store(Path(store))


def _view_of_store(path: Path) -> View:
    store = open_study(path)
    found, layout = survey(store), store.layout
    if found.damaged:
        log.warning("%s. Those cases count as pending.", found.describe_damage())
    damaged = {layout.chunks.place(chunk) for chunk in found.damaged}
    return View(str(path), path, open_group(path), layout, _everything(layout.study), damaged)


def _view_of_dataset(dataset: xr.Dataset) -> View:
    study = _study_of(dataset)
    sizes = tuple(study.cases.sizes.values())
    block = Chunks.of_at_most(max(_VALUES_IN_A_BLOCK // len(study.times), 1), sizes)
    layout = Layout(study, engine_for(study).contents(), block)
    if not _is_whole(dataset, layout):
        raise InputError(
            f"{DATASET_LABEL}: has been cut or rearranged. Give all of it, and narrow it with sel."
        )
    if stored := dataset.status.encoding.get("chunks"):
        layout = Layout(study, layout.contents, Chunks(sizes, tuple(stored)))
    return View(DATASET_LABEL, None, dataset, layout, _everything(study))


def _study_of(dataset: xr.Dataset) -> Study:
    """A Dataset lacks the job's files: its samples are coordinates, and no analysis needs the rest."""
    job = dict(dataset.attrs["job"])
    if "per_agent" in job:
        job["per_agent"] = {name: table for name, table in job["per_agent"].items() if "file" not in table}
    inputs = {}
    if "file" in job.get("sample", {}):
        along = (name for name, values in dataset.coords.items() if values.dims == ("sample",))
        inputs["sample.file"] = {str(name): dataset[name].values for name in along if name != "sample"}
    return build_study(Source(job, DATASET_LABEL, inputs=inputs))


def _is_whole(dataset: xr.Dataset, layout: Layout) -> bool:
    has_arrays = all(
        name in dataset and (dataset[name].dims, dataset[name].shape) == (array.dimensions, array.shape)
        for name, array in layout.results.items()
    )
    swept = layout.study.cases.swept
    return has_arrays and all(dataset[name].values.tolist() == swept[name].tolist() for name in swept)


def _everything(study: Study) -> dict[str, range]:
    return {name: range(size) for name, size in study.cases.sizes.items()}
