"""The files of a group, against those that the zarr library writes."""

import json

import numpy as np
import pytest
import zarr
from zarr.codecs import Crc32cCodec

from mpisim.store.arrays import Array, group_files

NUMBERS = (np.float32, np.float64, np.int8, np.int32, np.int64, np.uint8, np.uint64, bool)
ARRAYS = [
    *(Array.known(("row", "column"), np.arange(6).reshape(3, 2).T.astype(kind)) for kind in NUMBERS),
    *(Array.known(("level",), np.array(["0-4", "", "Århus ≥ 65"], kind)) for kind in (object, str, "T")),
    Array.known((), np.float64(2.5), {"units": "day", "flag_values": [0, 1]}),
    Array.known((), "one"),
    Array.known(("none",), np.zeros(0)),
    Array.known(("gaps",), [np.nan, np.nan]),
    Array(("case", "time"), (np.int64(7), 11), (3, 11), np.dtype(np.float32)),
]


def parsed(files):
    return {
        name: json.loads(content) if name.endswith(".json") else content for name, content in files.items()
    }


@pytest.mark.parametrize("array", ARRAYS, ids=lambda array: f"{array.dtype}{array.dimensions}")
def test_a_group_has_the_files_that_zarr_would_write(array):
    memory, attributes = {}, {"job": {"title": "Ærø", "ranges": (1, 2.5)}}
    group = zarr.create_group(zarr.storage.MemoryStore(memory), attributes=attributes, zarr_format=3)
    made = group.create_array(
        "x",
        shape=tuple(map(int, array.shape)),
        chunks=array.chunk,
        dtype=str if array.dtype.kind in "UOT" else array.dtype,
        fill_value=array.fill,
        compressors=Crc32cCodec(),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=array.dimensions,
        attributes=array.attributes,
        config={"write_empty_chunks": True},
    )
    if array.values is not None:
        made[...] = array.values.astype(object) if array.dtype.kind in "UOT" else array.values
    theirs = parsed({name: content.to_bytes() for name, content in memory.items()})
    ours = parsed(group_files({"x": array}, attributes))
    assert ours["zarr.json"].pop("consolidated_metadata")["metadata"] == {"x": theirs["x/zarr.json"]}
    theirs["zarr.json"].pop("consolidated_metadata", None)
    assert ours == theirs
