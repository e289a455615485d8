"""An agent chunk's checkpoint: pieces written by any ranks, then a manifest that makes them current."""

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from mpisim.store.files import PRIVATE, is_there, read_array, write_array

_FOLDER = f"{PRIVATE}/checkpoints"


@dataclass(frozen=True)
class Manifest:
    # A folder of its own for each checkpoint, so that a kill while writing one spares the last.
    generation: str
    case: int
    step: int
    # Files of agents' records.
    pieces: list[str]
    # The numbers of the cases, of which `case` is an index. The first release wrote none, and other records.
    cases: list[int] | None = None
    infection_blocks: int = 0


@dataclass(frozen=True)
class Checkpoint:
    root: Path
    chunk: int

    @property
    def _name(self) -> str:
        return f"{_FOLDER}/{self.chunk}"

    def write_piece(self, generation: str, piece: str, values: np.ndarray) -> None:
        # A run that overlaps this one by mistake may sweep the folder away. `commit` notices.
        with suppress(FileNotFoundError):
            write_array(self.root, f"{self._name}/{generation}/{piece}", values, durable=True)

    def read_piece(self, generation: str, piece: str, dtype: type = np.float64) -> np.ndarray:
        return read_array(self.root / self._name / generation / piece, dtype)

    def commit(self, manifest: Manifest, other_pieces: Iterable[str]) -> None:
        folder, content = self.root / self._name, json.dumps(asdict(manifest)).encode()
        if not all(
            is_there(folder / manifest.generation / piece) for piece in (*other_pieces, *manifest.pieces)
        ):
            return
        with suppress(FileNotFoundError):
            write_array(self.root, f"{self._name}/manifest", np.frombuffer(content, np.uint8), durable=True)
            for other in folder.iterdir():
                if other.name not in ("manifest", manifest.generation):
                    shutil.rmtree(other, ignore_errors=True)

    def manifest(self) -> Manifest | None:
        """Return None if there is no checkpoint. A damaged one raises DamageError."""
        path = self.root / self._name / "manifest"
        return Manifest(**json.loads(read_array(path, np.uint8).tobytes())) if is_there(path) else None

    def remove(self) -> None:
        shutil.rmtree(self.root / self._name, ignore_errors=True)
        with suppress(OSError):
            (self.root / _FOLDER).rmdir()


def remove_checkpoints(root: Path) -> None:
    shutil.rmtree(root / _FOLDER, ignore_errors=True)
