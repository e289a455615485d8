"""Zarr's description of a group of arrays, as files to be written."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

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
    def fill(self) -> Any:
        """What a missing chunk reads as."""
        return {"f": np.nan, "i": -1, "U": "", "O": ""}.get(self.dtype.kind, self.dtype.type(0))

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
    """Return the metadata and the known values, by path. The group's own zarr.json comes last."""
    import zarr
    from zarr.codecs import Crc32cCodec

    memory: dict[str, Any] = {}
    group = zarr.create_group(zarr.storage.MemoryStore(memory), attributes=dict(attributes), zarr_format=3)
    for name, array in arrays.items():
        is_text = array.dtype.kind in "UO"
        created = group.create_array(
            name,
            shape=array.shape,
            chunks=array.chunk,
            dtype=str if is_text else array.dtype,
            fill_value=array.fill,
            compressors=Crc32cCodec(),
            # Dots, since nested folders count against a quota of files too.
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=array.dimensions,
            attributes=array.attributes,
            config={"write_empty_chunks": True},
        )
        if array.values is not None:
            created[...] = array.values.astype(object) if is_text else array.values
    files = {path: content.to_bytes() for path, content in memory.items()}
    # Zarr's own consolidation warns, and hiding a warning is not safe beside other threads.
    root = json.loads(files.pop("zarr.json"))
    members = {name: json.loads(files[f"{name}/zarr.json"]) for name in arrays}
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": members}
    return files | {"zarr.json": json.dumps(root, indent=1).encode()}
