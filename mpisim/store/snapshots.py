"""The group `snapshots/n`: each agent's position and state at the saved steps, by agent id."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpisim.store.arrays import Array, chunk_file, counting_index, group_files
from mpisim.store.files import is_whole, read_json, write_array, write_atomically
from mpisim.store.layout import DAYS

MAX_BLOCK = 2**18
NOT_YET_BORN = -1
_LONG_NAMES: dict[tuple[str, ...], tuple[str, ...]] = {
    ("S", "I", "R", "D"): ("susceptible", "infected", "recovered", "dead")
}


@dataclass(frozen=True)
class SnapshotGroup:
    """A file holds one block of ids at one step. The metadata comes last, when all births are known."""

    root: Path
    case: int
    block: int
    states: tuple[str, ...]

    def write_block(self, row: int, index: int, position: np.ndarray, state: np.ndarray) -> None:
        group = f"snapshots/{self.case}"
        write_array(self.root, chunk_file(f"{group}/position", (row, index, 0)), position)
        write_array(self.root, chunk_file(f"{group}/state", (row, index)), state)

    def finish(self, steps: Sequence[int], days: np.ndarray, born: list[int], agents: int, axes: int) -> None:
        """`born` counts the ids in use at each saved step, and `agents` those at the end."""
        names, shape, chunk = ("step", "agent", "axis"), (len(steps), agents, axes), (1, self.block, axes)
        meanings = ("not_yet_born", *_LONG_NAMES.get(self.states, self.states))
        flags = {
            "flag_values": list(range(NOT_YET_BORN, len(self.states))),
            "flag_meanings": " ".join(meanings),
        }
        arrays = {
            "position": Array(names, shape, chunk, np.dtype(np.float64), {"coordinates": "time"}),
            "state": Array(
                names[:2], shape[:2], chunk[:2], np.dtype(np.int8), flags | {"coordinates": "time"}
            ),
            "step": Array.known(("step",), np.array(steps)),
            "time": Array.known(("step",), days, DAYS),
            "axis": Array.known(("axis",), np.array(["x", "y", "z"][:axes], object)),
            **counting_index("agent", agents),
        }
        for name, content in group_files(arrays, {"born": born}).items():
            write_atomically(self.root, f"snapshots/{self.case}/{name}", [content])


def damaged_snapshot_files(root: Path, case: int, thorough: bool) -> list[Path]:
    folder = root / "snapshots" / str(case)
    if not (group := read_json(folder / "zarr.json")):
        return [folder / "zarr.json"]
    arrays = group["consolidated_metadata"]["metadata"]
    _, block, axes = arrays["position"]["chunk_grid"]["configuration"]["chunk_shape"]
    sizes = {
        f"{name}/c.0": 8 * arrays[name]["shape"][0] for name in ("step", "time", "agent") if name in arrays
    }
    # Text is a count, then a length and a letter for each axis.
    sizes["axis/c.0"] = 4 + 5 * axes
    for row, born in enumerate(group["attributes"]["born"]):
        for index in range(math.ceil(born / block)):
            sizes[chunk_file("position", (row, index, 0))] = 8 * block * axes
            sizes[chunk_file("state", (row, index))] = block
    return [folder / name for name, size in sizes.items() if not is_whole(folder / name, size, thorough)]
