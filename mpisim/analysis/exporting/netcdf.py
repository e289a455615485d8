"""Results as one NetCDF-4 file, written a chunk at a time."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mpisim.analysis.output import whole_file
from mpisim.analysis.view import View, reading
from mpisim.job.status import Status
from mpisim.store.copies import AS_JSON
from mpisim.store.datasets import open_group

_VALUES_AT_ONCE = 2**22


def write_study_netcdf(view: View, output: Path) -> list[Path]:
    """Write the view's cases with their groups, and with any variables that the user has added."""
    import netCDF4

    view.warn_of_gaps("Pending cases are NaN, and `status` marks flagged ones.")
    dataset = _chosen(view)
    results = [name for name in view.layout.results if name in dataset]
    with whole_file(output) as draft:
        _write_small(dataset.isel(_indexers(view)).drop_vars(results), draft)
        with netCDF4.Dataset(draft, "a") as file:
            _write_results(file, view, dataset, results)
        for group in view.layout.contents.groups if view.path else ():
            for block in view.blocks():
                for case in block.case_numbers()[block.status != Status.PENDING]:
                    _write_group(view.path / group / str(case), draft, f"{group}/{case}")  # type: ignore[operator]
    return [output]


def write_netcdf(result: xr.Dataset | xr.DataTree, output: Path) -> list[Path]:
    """Write a fit or a posterior."""
    tree = result if isinstance(result, xr.DataTree) else xr.DataTree(result)
    with whole_file(output) as draft:
        for node in tree.subtree:
            _write_small(node.to_dataset(inherit=False), draft, None if node is tree else node.path)
    return [output]


def _chosen(view: View) -> xr.Dataset:
    dataset = view.dataset
    for name, values in view.chosen.items():
        if name in dataset.dims:
            dataset = dataset.isel({name: np.flatnonzero(np.isin(dataset[name].values.tolist(), values))})
    others = set(view.study.variables) - set(view.chosen.get("compartment", view.study.variables))
    return dataset.drop_vars([*others, *view.absent], errors="ignore")


def _indexers(view: View) -> dict[str, Any]:
    return {
        name: slice(pick.start, pick.stop, pick.step) if isinstance(pick, range) else pick
        for name, pick in view.picks.items()
    }


def _write_results(file: Any, view: View, dataset: xr.Dataset, names: list[str]) -> None:
    targets = {name: _declare(file, dataset.isel(_indexers(view))[name]) for name in names}
    picks = {name: np.asarray(pick) for name, pick in view.picks.items()}
    for block in view.blocks():
        firsts = {name: int(np.searchsorted(picks[name], pick[0])) for name, pick in block.picks.items()}
        place = tuple(slice(first, first + block.sizes[name]) for name, first in firsts.items())
        is_pending = block.status == Status.PENDING
        targets["status"][(*place, ...)] = block.status
        for name in [name for name in names if name != "status"] if not is_pending.all() else ():
            with reading(view.label):
                values = np.array(dataset.variables[name].isel(_indexers(block)).values)
            values[is_pending] = view.layout.results[name].fill
            targets[name][(*place, ...)] = values


def _write_group(folder: Path, draft: Path, group: str) -> None:
    import netCDF4

    dataset = open_group(folder)
    _write_small(dataset.drop_vars(list(dataset.data_vars)), draft, group)
    with netCDF4.Dataset(draft, "a") as file:
        for array in dataset.data_vars.values():
            target, rows = _declare(file[group], array), array.shape[0]
            step = max(_VALUES_AT_ONCE * rows // max(array.size, 1), 1)
            for first in range(0, rows, step):
                target[first : min(first + step, rows)] = array.variable[first : first + step].values


def _declare(group: Any, array: xr.DataArray) -> Any:
    for name, size in array.sizes.items():
        if name not in group.dimensions:
            group.createDimension(name, size)
    fill = np.nan if array.dtype.kind == "f" else None
    target = group.createVariable(array.name, array.dtype.name, array.dims, fill_value=fill)
    beside = " ".join(str(name) for name in array.coords if name not in array.dims)
    target.setncatts(_flat(array.attrs) | ({"coordinates": beside} if beside else {}))
    return target


def _write_small(dataset: xr.Dataset, draft: Path, group: str | None = None) -> None:
    dataset = dataset.drop_encoding()
    text = {name: item.astype(object) for name, item in dataset.variables.items() if item.dtype.kind == "T"}
    dataset = dataset.assign(text).set_coords(list(dataset.coords))
    dataset.attrs = _flat(dataset.attrs)
    for variable in dataset.variables.values():
        variable.attrs = _flat(variable.attrs)
    dataset.to_netcdf(draft, "a" if group else "w", group=group, engine="netcdf4")


def _flat(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """NetCDF has no nested attributes, so those become JSON."""
    nested = {key: json.dumps(value) for key, value in attributes.items() if not _is_flat(value)}
    return {**attributes, **nested} | ({AS_JSON: " ".join(nested)} if nested else {})


def _is_flat(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(type(item) in (int, float) for item in value)
    return not (value is None or isinstance(value, dict | bool))
