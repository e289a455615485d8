"""The finished cases of a chunk that is not yet whole, kept apart until it is."""

import io
import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from mpisim.job.status import Remarks
from mpisim.store.files import PRIVATE, DamageError, names_in, read_array, write_array
from mpisim.store.layout import Buffers

# Not in the chunk's own files, where a run that overlaps another could undo its whole chunk.
_FOLDER = f"{PRIVATE}/kept"


def keep_cases(root: Path, chunk: int, members: np.ndarray, buffers: Buffers, remarks: Remarks) -> None:
    """`members` are places in the chunk, and in the buffers."""
    rows = {f"rows.{name}": values[members] for name, values in buffers.items()}
    archive = io.BytesIO()
    np.savez(archive, members=members, remarks=json.dumps(remarks), **rows)  # type: ignore[arg-type]
    # A run that overlaps this one may have finished the study, and swept up.
    with suppress(FileNotFoundError):
        write_array(root, f"{_FOLDER}/{chunk}", np.frombuffer(archive.getbuffer(), np.uint8), durable=True)


def kept_cases(root: Path, chunk: int) -> tuple[np.ndarray, Buffers, Remarks]:
    """Return the members, their results and the remarks. A damaged file holds none."""
    try:
        archive = np.load(io.BytesIO(read_array(root / _FOLDER / str(chunk), np.uint8).data))
    except DamageError:
        return np.zeros(0, np.int64), {}, {}
    rows = {key.removeprefix("rows."): archive[key] for key in archive if key.startswith("rows.")}
    remarks = {int(status): text for status, text in json.loads(archive["remarks"].item()).items()}
    return archive["members"], rows, remarks


def chunks_with_kept_cases(root: Path) -> set[int]:
    return {int(name) for name in names_in(root / _FOLDER) if name.isdecimal()}


def remove_kept_cases(root: Path, chunk: int | None = None) -> None:
    if chunk is None:
        shutil.rmtree(root / _FOLDER, ignore_errors=True)
    else:
        (root / _FOLDER / str(chunk)).unlink(missing_ok=True)
