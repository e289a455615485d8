"""Stores and results as xarray Datasets."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mpisim.errors import InputError
from mpisim.store.arrays import Array, group_files
from mpisim.store.fixed_files import study_attributes
from mpisim.store.layout import Buffers, Layout
from mpisim.store.root import create_store, has_lost_attributes, read_root


def open_snapshots(path: Path, case: int) -> xr.Dataset:
    folder = path / "snapshots" / str(case)
    if not (folder / "zarr.json").exists():
        raise InputError(
            f"{path}: has no snapshots of case {case}. Set output.snapshot_every, and finish the case."
        )
    return open_group(folder)


def open_group(path: Path, consolidated: bool = True) -> xr.Dataset:
    from mpisim.store.reader import Reader

    # Not the bare path, so that no part of the name is taken for a URL.
    store: Any = Reader(path.absolute())
    try:
        return xr.open_dataset(store, engine="zarr", chunks=None, cache=False, consolidated=consolidated)
    except (ValueError, FileNotFoundError) as error:
        raise InputError(f"{path}: is damaged ({error}). Check it with `mpisim status --verify`.") from None


def open_results(path: Path) -> xr.Dataset:
    """Open a store's root, with its attributes even where xarray has removed them."""
    attributes = read_root(path)["attributes"]
    dataset = open_group(path, consolidated=not has_lost_attributes(path))
    dataset.attrs = attributes
    return dataset


def dataset_in_memory(layout: Layout, buffers: Buffers, platforms: list[dict[str, str]]) -> xr.Dataset:
    cases = layout.study.cases
    coordinates = {name: _variable(array, array.values) for name, array in layout.indexes.items()}
    for name, array in layout.sampled.items():
        coordinates[name] = _variable(array, cases.sample_column(name, np.arange(array.shape[0])))
    variables = {name: _variable(array, buffers[name]) for name, array in layout.results.items()}
    return xr.Dataset(variables, coordinates, study_attributes(layout) | {"platforms": platforms})


def write_dataset(path: Path, dataset: xr.Dataset, overwrite: bool) -> bool:
    """Write a small dataset as a whole store, in one step. Return False if a store is in the way."""
    return create_store(path, dataset_files(dataset), overwrite)


def dataset_files(dataset: xr.Dataset) -> dict[str, bytes]:
    extra = [str(name) for name in dataset.coords if name not in dataset.dims]
    arrays = {}
    for name, variable in dataset.variables.items():
        listed = {"coordinates": " ".join(extra)} if extra and name in dataset.data_vars else {}
        arrays[str(name)] = Array.known(
            tuple(map(str, variable.dims)), variable.values, variable.attrs | listed
        )
    return group_files(arrays, dataset.attrs)


def _variable(array: Array, values: Any) -> xr.Variable:
    attributes = {key: value for key, value in array.attributes.items() if key != "coordinates"}
    variable = xr.Variable(array.dimensions, values.reshape(array.shape), attributes)
    return xr.coders.CFDatetimeCoder().decode(variable).load() if "calendar" in attributes else variable
