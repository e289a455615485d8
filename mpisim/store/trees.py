"""Stores of several groups, as xarray DataTrees."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from mpisim.errors import InputError
from mpisim.store.arrays import chunk_file
from mpisim.store.datasets import dataset_files
from mpisim.store.files import write_atomically
from mpisim.store.root import write_root


def write_tree(path: Path, tree: xr.DataTree) -> None:
    """Add the tree's groups to a store. Its root is written last, and only then lists them."""
    members = {}
    for group, node in tree.children.items():
        for name, content in dataset_files(node.to_dataset()).items():
            write_atomically(path, f"{group}/{name}", [content])
            if name.endswith("zarr.json"):
                members[f"{group}/{name}".removesuffix("/zarr.json")] = json.loads(content)
        # The root's list is flat.
        members[group]["consolidated_metadata"]["metadata"] = {}
    listed = {"kind": "inline", "must_understand": False, "metadata": members}
    write_root(
        path,
        {"zarr_format": 3, "node_type": "group", "attributes": tree.attrs, "consolidated_metadata": listed},
    )


def open_tree(path: Path) -> xr.DataTree:
    """Return the whole store, read into memory."""
    from zarr.storage import LocalStore

    # A LocalStore, so that no part of the name is taken for a URL.
    store: Any = LocalStore(path.absolute(), read_only=True)
    again = f"Finish it with: mpisim posterior {path}"
    try:
        with xr.open_datatree(store, engine="zarr", chunks=None, consolidated=True) as tree:
            if not tree.attrs["finished"]:
                raise InputError(f"{path}: is not finished. {again}")
            _check_chunks(path, tree)
            return tree.load()
    except InputError:
        raise
    except (ValueError, OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{path}: is damaged ({error}). {again}") from None


def _check_chunks(path: Path, tree: xr.DataTree) -> None:
    """A missing chunk would read as NaN."""
    for group, node in tree.children.items():
        for name, array in node.variables.items():
            if array.size:
                (path / group / chunk_file(str(name), (0,) * array.ndim)).stat()
