"""From a store's path or a DataTree to a finished posterior."""

from pathlib import Path
from typing import Any

import xarray as xr

from mpisim.errors import InputError
from mpisim.store.trees import open_tree


def open_posterior(store: Any) -> xr.DataTree:
    if isinstance(store, xr.Dataset) or (isinstance(store, xr.DataTree) and not store.children):
        raise InputError(
            "store: this is only a posterior's root. Give its path, or the DataTree of all groups."
        )
    return store if isinstance(store, xr.DataTree) else open_tree(Path(store))
