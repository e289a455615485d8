"""Results as xarray or `export` saved them: they can be read, but are no store that a run can add to."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mpisim.errors import InputError
from mpisim.store.files import PRIVATE, is_there

if TYPE_CHECKING:
    import xarray as xr

# The attribute that names those which are held as JSON text.
AS_JSON = "json_attributes"
_NETCDF_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02")


def is_copy(path: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in _NETCDF_SIGNATURES
        if is_there(path / PRIVATE):
            return False
        if not (path / "zarr.json").exists():
            return "mpisim" in json.loads((path / ".zattrs").read_bytes())["versions"]
        has_results = "mpisim" in json.loads((path / "zarr.json").read_bytes())["attributes"]["versions"]
        # A store that has merely lost its private group still names its chunks with dots.
        return has_results and next(path.glob("*/c.0*"), None) is None
    return False


def open_copy(path: Path) -> "xr.Dataset":
    """Return it lazily, with the attributes that NetCDF holds as JSON read again."""
    import xarray as xr

    try:
        options = {"engine": "netcdf4"} if path.is_file() else {"engine": "zarr", "consolidated": False}
        dataset = xr.open_dataset(path.absolute(), chunks=None, cache=False, **options)  # type: ignore[arg-type]
        for key in dataset.attrs.pop(AS_JSON, "").split():
            dataset.attrs[key] = json.loads(dataset.attrs[key])
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Save it again from its store.") from None
    if not {"kind", "job"} <= dataset.attrs.keys():
        raise InputError(f"{path}: holds no results of mpisim. Give a store.")
    return dataset
