"""Files that are whole or absent. A chunk file is raw bytes and their CRC-32C, so its size is known."""

import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from mpisim.errors import MpisimError

CHECKSUM_BYTES = 4
# The group that holds what is not a result: checkpoints, copies of inputs, files being written.
PRIVATE = "_run"


class DamageError(MpisimError):
    """A file of the store is missing, cut short or changed."""


def write_atomically(root: Path, name: str, parts: Iterable[Any], durable: bool = False) -> None:
    """Put the buffers `parts` in the store's file `name`. With `durable`, a crashed node keeps them too."""
    parts, path = tuple(parts), root / name
    for is_last_try in (False, False, True):
        partial = root / PRIVATE / f"{uuid.uuid4().hex}.partial"
        try:
            write_new(partial, parts, durable)
            partial.replace(path)
            return
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            # The folder is new, or a run that overlaps this one has swept up.
            if is_last_try or not isinstance(error, FileNotFoundError) or not root.is_dir():
                raise OSError(error.errno, error.strerror, str(path)) from None
            for folder in (partial.parent, path.parent):
                with suppress(FileExistsError):
                    folder.mkdir(parents=True)


def write_new(path: Path, parts: Iterable[Any], durable: bool) -> None:
    with path.open("xb") as file:
        file.writelines(parts)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def write_array(root: Path, name: str, values: np.ndarray, durable: bool = False) -> None:
    content = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
    write_atomically(root, name, (content, _checksum(content)), durable)


def read_array(path: Path, dtype: Any) -> np.ndarray:
    try:
        content = np.fromfile(path, np.uint8)
    except FileNotFoundError:
        raise DamageError(f"{path}: is missing.") from None
    if _checksum(content[:-CHECKSUM_BYTES]) != content[-CHECKSUM_BYTES:].tobytes():
        raise DamageError(f"{path}: does not match its checksum.")
    return content[:-CHECKSUM_BYTES].view(np.dtype(dtype).newbyteorder("<"))


def is_whole(path: Path, size: int, thorough: bool = False) -> bool:
    """Say if a chunk file with `size` bytes of values is there. With `thorough`, read it too."""
    try:
        if thorough:
            return len(read_array(path, np.uint8)) == size
        return path.stat().st_size == size + CHECKSUM_BYTES
    except (DamageError, FileNotFoundError):
        return False


def sweep_partial_files(root: Path) -> None:
    for path in (root / PRIVATE).glob("*.partial"):
        with suppress(OSError):
            path.unlink()


def _checksum(content: np.ndarray) -> bytes:
    return google_crc32c.value(content).to_bytes(CHECKSUM_BYTES, "little")
