"""A Dataset that xarray has cut or rearranged, seen as some of the cases of its whole study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from mpisim.analysis.view import REPEATS, View
from mpisim.errors import InputError
from mpisim.store.arrays import Array
from mpisim.store.layout import Layout

_ABSENT = -1


def is_whole(dataset: xr.Dataset, layout: Layout) -> bool:
    return all(
        name in dataset and (dataset[name].dims, dataset[name].shape) == (array.dimensions, array.shape)
        for name, array in layout.results.items()
    ) and all(
        name in dataset.coords and dataset[name].values.tolist() == labels
        for name, labels in _labels(layout).items()
        if name not in REPEATS or name in dataset.coords
    )


def view_of_subset(label: str, dataset: xr.Dataset, layout: Layout) -> View:
    if "status" not in dataset:
        raise InputError(f"{label}: lacks `status`, so flagged cases cannot be told. Keep that variable too.")
    labels = _labels(layout)
    places = {name: _places(label, dataset, name, values) for name, values in labels.items()}
    whole = xr.Dataset(
        {name: _spread(label, name, dataset, array, places) for name, array in layout.results.items()},
        {name: (array.dimensions, array.values) for name, array in layout.indexes.items()},
        dataset.attrs,
    )
    present = {name: np.flatnonzero(found != _ABSENT) for name, found in places.items()}
    view = View(label, None, whole, layout, {name: present.pop(name) for name in layout.study.cases.sizes})
    chosen = {
        name: [labels[name][place] for place in found]
        for name, found in present.items()
        if 0 < len(found) < len(labels[name])
    }
    if (curves := [name for name in layout.study.variables if name in dataset]) and (
        len(curves) < len(layout.study.variables)
    ):
        chosen["compartment"] = [
            name for name in curves if name in chosen.get("compartment", curves)
        ] or curves
    return replace(view, chosen=chosen, absent=frozenset(layout.results) - dataset.variables.keys())


def _labels(layout: Layout) -> dict[str, Any]:
    """Return the values along each dimension."""
    labels: dict[str, Any] = {name: range(size) for name, size in layout.study.cases.sizes.items()}
    for name, array in layout.indexes.items():
        if array.dimensions == (name,) and array.values is not None:
            labels[name] = array.values.tolist()
    return labels


def _places(label: str, dataset: xr.Dataset, name: str, labels: Any) -> np.ndarray:
    """Return, for each of the study's labels, its place in the dataset."""
    places = np.full(len(labels), _ABSENT)
    if name not in dataset.coords:
        if name in dataset.dims and dataset.sizes[name] == len(labels):
            return np.arange(len(labels))
        return places
    known: Any = labels if isinstance(labels, range) else {value: place for place, value in enumerate(labels)}
    for place, value in enumerate(np.ravel(dataset[name].values).tolist()):
        if value not in known or places[known[value]] != _ABSENT:
            raise InputError(
                f"{label}: {name} = {value!r} comes twice, or is not in its job. "
                "Give results that are only cut, with sel or isel."
            )
        places[known[value]] = place
    return places


def _spread(
    label: str, name: str, dataset: xr.Dataset, array: Array, places: Mapping[str, np.ndarray]
) -> xr.Variable:
    variable = dataset.variables.get(name)
    if variable is not None:
        gone = [along for along in array.dimensions if (places[along] == _ABSENT).all()]
        for along in (*gone, *(set(variable.dims) - set(array.dimensions))):
            raise InputError(
                f"{label}: '{name}' has lost or gained its values along '{along}'. "
                "Give results that are only cut, with sel or isel."
            )
    values = _Spread(f"{label}: lacks '{name}', which this needs. Give the store.", variable, array, places)
    return xr.Variable(array.dimensions, indexing.LazilyIndexedArray(values), array.attributes)


class _Spread(xr.backends.BackendArray):
    """A cut variable in the shape of the whole, read only where it is indexed. What was cut off is NaN."""

    def __init__(
        self, refusal: str, variable: xr.Variable | None, array: Array, places: Mapping[str, np.ndarray]
    ) -> None:
        self.shape, self.dtype = array.shape, array.dtype
        self._refusal, self._variable, self._array, self._places = refusal, variable, array, places

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        if self._variable is None:
            raise InputError(self._refusal)
        names = self._array.dimensions
        wanted = [self._places[name][index] for name, index in zip(names, key, strict=True)]
        rows = dict(zip(names, map(np.atleast_1d, wanted), strict=True))
        values = np.full([len(row) for row in rows.values()], self._array.fill, self.dtype)
        found = {name: row[row != _ABSENT] for name, row in rows.items()}
        if all(map(len, found.values())):
            block = self._variable.isel(found, missing_dims="ignore").load().set_dims(names)
            values[np.ix_(*(row != _ABSENT for row in rows.values()))] = block.values
        return values.reshape([len(row) for row in wanted if np.ndim(row)])
