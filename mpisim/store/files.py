"""Files that are whole or absent. A chunk file is raw bytes and their CRC-32C, so its size is known."""

import json
import os
import time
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
# NFS remembers for up to a minute that a file was absent.
_LONGEST_MEMORY_SECONDS = 65


class DamageError(MpisimError):
    """A file of the store is missing, cut short or changed."""


def replaced_error(store: Path) -> MpisimError:
    return MpisimError(f"{os.path.normpath(store)}: was removed or replaced while this run wrote to it.")


def is_there(path: Path) -> bool:
    """As `exists`, but true of a file that another host has made since this one last looked for it."""
    if not _seems_absent(path):
        return os.path.exists(path)  # noqa: PTH110 (never raises)
    deadline = time.monotonic() + _LONGEST_MEMORY_SECONDS
    # Listing a folder makes NFS forget what it remembers of the names in it.
    while path.name in names_in(path.parent) and _seems_absent(path) and time.monotonic() < deadline:
        # FUSE forgets only when a name is to be made. This never makes one: folders cannot be linked.
        with suppress(OSError):
            os.link(path.parent, path)
        time.sleep(0.05 if _seems_absent(path) else 0)
    return os.path.exists(path)  # noqa: PTH110


def names_in(folder: Path) -> set[str]:
    """Return none for a folder that is not there."""
    with suppress(OSError):
        if is_there(folder):
            return set(os.listdir(folder))  # noqa: PTH208 (names are wanted)
    return set()


def _seems_absent(path: Path) -> bool:
    try:
        path.lstat()
    except (OSError, ValueError) as error:
        return isinstance(error, FileNotFoundError) and path != path.parent
    return False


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
            if not is_there(root):
                raise replaced_error(root) from None
            # The folder is new, or a run that overlaps this one has swept up.
            if is_last_try or not isinstance(error, FileNotFoundError):
                raise OSError(error.errno, error.strerror, os.path.normpath(path)) from None
            _make_folders(root, (Path(PRIVATE), *reversed(Path(name).parents[:-1])))


def _make_folders(root: Path, folders: Iterable[Path]) -> None:
    for folder in folders:
        try:
            (root / folder).mkdir()
        except FileExistsError:
            is_there(root / folder)
        except FileNotFoundError:
            return


def write_new(path: Path, parts: Iterable[Any], durable: bool) -> None:
    with path.open("xb") as file:
        file.writelines(parts)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def as_bytes(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)


def write_array(root: Path, name: str, values: np.ndarray, durable: bool = False) -> None:
    content = as_bytes(values)
    write_atomically(root, name, (content, checksum(content)), durable)


def read_array(path: Path, dtype: Any) -> np.ndarray:
    try:
        is_there(path)
        content = np.fromfile(path, np.uint8)
    except FileNotFoundError:
        raise DamageError(f"{os.path.normpath(path)}: is missing.") from None
    if checksum(content[:-CHECKSUM_BYTES]) != content[-CHECKSUM_BYTES:].tobytes():
        raise DamageError(f"{os.path.normpath(path)}: does not match its checksum.")
    return content[:-CHECKSUM_BYTES].view(np.dtype(dtype).newbyteorder("<"))


def read_json(path: Path) -> dict[str, Any]:
    """Return nothing for a file that is missing or damaged."""
    with suppress(OSError, ValueError):
        if is_there(path) and isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def is_whole(path: Path, size: int, thorough: bool = False) -> bool:
    """Say if a chunk file with `size` bytes of values is there. With `thorough`, read it too."""
    try:
        if thorough:
            return len(read_array(path, np.uint8)) == size
        with suppress(FileNotFoundError):
            return path.stat().st_size == size + CHECKSUM_BYTES
        return is_there(path) and path.stat().st_size == size + CHECKSUM_BYTES
    except (DamageError, FileNotFoundError):
        return False


def sweep_partial_files(root: Path) -> None:
    for path in (root / PRIVATE).glob("*.partial"):
        with suppress(OSError):
            path.unlink()


def checksum(content: np.ndarray) -> bytes:
    return google_crc32c.value(content).to_bytes(CHECKSUM_BYTES, "little")
