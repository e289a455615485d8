"""Zarr's description of a group of arrays, as files to be written."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpisim.store.files import as_bytes, checksum

EMPTY_GROUP = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": {}}).encode()
# xarray loads an index into memory. Without one, `sel` counts from 0 all the same.
_LONGEST_INDEX = 2**22


@dataclass(frozen=True)
class Array:
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    attributes: dict[str, Any] = field(default_factory=dict)
    # Given for small arrays that are known from the start.
    values: np.ndarray | None = None

    @classmethod
    def known(cls, dimensions: tuple[str, ...], values: Any, attributes: Mapping[str, Any] = {}) -> "Array":
        values = np.asarray(values)
        chunk = tuple(max(size, 1) for size in values.shape)
        return cls(dimensions, values.shape, chunk, values.dtype, dict(attributes), values)

    @property
    def is_text(self) -> bool:
        return self.dtype.kind in "UOT"

    @property
    def fill(self) -> Any:
        """What a missing chunk reads as."""
        return "" if self.is_text else {"f": np.nan, "i": -1}.get(self.dtype.kind, self.dtype.type(0))

    @property
    def chunk_bytes(self) -> int:
        return math.prod(self.chunk) * self.dtype.itemsize

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Return the values of a chunk at its full size, which Zarr wants at an array's edge too."""
        values = values.astype(self.dtype, copy=False).reshape(-1)
        missing = math.prod(self.chunk) - len(values)
        return np.concatenate([values, np.full(missing, self.fill, self.dtype)]) if missing else values


def counting_index(name: str, size: int) -> dict[str, Array]:
    return {name: Array.known((name,), np.arange(size))} if size <= _LONGEST_INDEX else {}


def chunk_file(name: str, place: tuple[int, ...]) -> str:
    return f"{name}/" + ".".join(("c", *map(str, place)))


def group_files(arrays: Mapping[str, Array], attributes: Mapping[str, Any]) -> dict[str, bytes]:
    """Return the metadata and the known values, by path. The group's own zarr.json comes last.

    They are what the zarr library would write. Importing it would add a third to the time of a short run.
    """
    files, members = {}, {name: _metadata(array) for name, array in arrays.items()}
    for name, array in arrays.items():
        files[f"{name}/zarr.json"] = json.dumps(members[name], indent=2).encode()
        if array.values is not None and array.values.size:
            content = _as_text(array.values) if array.is_text else as_bytes(array.values)
            files[chunk_file(name, (0,) * len(array.shape))] = content.tobytes() + checksum(content)
    listing = {"kind": "inline", "must_understand": False, "metadata": members}
    root = json.loads(EMPTY_GROUP) | {"attributes": dict(attributes), "consolidated_metadata": listing}
    return files | {"zarr.json": json.dumps(root, indent=1).encode()}


def _metadata(array: Array) -> dict[str, Any]:
    order = {"configuration": {"endian": "little"}} if array.dtype.itemsize > 1 else {}
    codec = {"name": "vlen-utf8", "configuration": {}} if array.is_text else {"name": "bytes", **order}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(map(int, array.shape)),
        **({"dimension_names": array.dimensions} if array.dimensions else {}),
        "data_type": "string" if array.is_text else array.dtype.name,
        "fill_value": "NaN" if array.dtype.kind == "f" else np.array(array.fill).item(),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(map(int, array.chunk))}},
        # Dots, since nested folders count against a quota of files too.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [codec, {"name": "crc32c"}],
        "storage_transformers": [],
        "attributes": array.attributes,
    }


def _as_text(values: np.ndarray) -> np.ndarray:
    """Return the bytes of `vlen-utf8`: the number of items, and then each after its length."""
    items = [str(item).encode() for item in values.flat]
    content = b"".join(len(item).to_bytes(4, "little") + item for item in items)
    return np.frombuffer(len(items).to_bytes(4, "little") + content, np.uint8)
