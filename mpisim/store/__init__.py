"""The only user of zarr: layout, chunk files, snapshots, checkpoints, and opening as xarray."""
