"""The group `infections/n`: who caught something from whom, in the order of step and agent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpisim.store.arrays import Array, chunk_file, group_files
from mpisim.store.files import is_whole, read_json, write_array, write_atomically

BLOCK = 2**18
COLUMNS = {"step": np.int32, "agent": np.int64, "source": np.int64, "transition": np.int8}


@dataclass(frozen=True)
class InfectionGroup:
    """It is written a block at a time. The metadata comes last, when the length is known."""

    root: Path
    case: int

    @property
    def block(self) -> int:
        return BLOCK

    def write_block(self, index: int, rows: np.ndarray) -> None:
        for (name, dtype), values in zip(COLUMNS.items(), rows.T, strict=True):
            write_array(
                self.root, chunk_file(f"infections/{self.case}/{name}", (index,)), values.astype(dtype)
            )

    def finish(self, blocks: int, rest: np.ndarray, transitions: Sequence[str]) -> None:
        """Write the `rest` of the rows after so many whole blocks."""
        length, block = blocks * BLOCK + len(rest), BLOCK if blocks else max(len(rest), 1)
        if len(rest):
            self.write_block(blocks, np.pad(rest, ((0, block - len(rest)), (0, 0)), constant_values=-1))
        flags = {"flag_values": list(range(len(transitions))), "flag_meanings": " ".join(transitions)}
        arrays = {
            name: Array(
                ("event",), (length,), (block,), np.dtype(dtype), flags if name == "transition" else {}
            )
            for name, dtype in COLUMNS.items()
        }
        for name, content in group_files(arrays, {}).items():
            write_atomically(self.root, f"infections/{self.case}/{name}", [content])


def damaged_infection_files(root: Path, case: int, thorough: bool) -> list[Path]:
    folder = root / "infections" / str(case)
    if not (group := read_json(folder / "zarr.json")):
        return [folder / "zarr.json"]
    step = group["consolidated_metadata"]["metadata"]["step"]
    (length,), (block,) = step["shape"], step["chunk_grid"]["configuration"]["chunk_shape"]
    sizes = {
        folder / chunk_file(name, (index,)): block * np.dtype(dtype).itemsize
        for name, dtype in COLUMNS.items()
        for index in range(math.ceil(length / block))
    }
    return [path for path, size in sizes.items() if not is_whole(path, size, thorough)]
