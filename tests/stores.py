"""Comparing whole stores."""

import xarray as xr
from sample_jobs import assert_same_bits


def assert_same_stores(first, second):
    """Every group of each has the same bits."""
    first, second = (xr.open_groups(store, engine="zarr") for store in (first, second))
    assert first.keys() == second.keys()
    for name, group in first.items():
        assert group.variables or name.count("/") == 1, name
        assert_same_bits(group, second[name])
