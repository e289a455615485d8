"""Output files that are whole or absent, and never take the place of a part of a store."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mpisim.errors import InputError

PathLike = str | os.PathLike[str]

_STREAM_FOLDERS = (Path("/dev"), Path("/dev/fd"))


def kind_of_file(path: PathLike, kinds: Collection[str]) -> str:
    """Return the file's ending, which must be one of `kinds`."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in kinds:
        endings = " or ".join(f".{kind}" for kind in kinds)
        raise InputError(f"{path}: cannot tell the kind of file from this name. End it in {endings}.")
    return kind


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a draft, which becomes `path` if all goes well."""
    path = Path(path)
    _refuse_store(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the name of a file.")
    # A pipe, or /dev/stdout wherever it leads, must be written to and not replaced.
    if path.exists() and (not path.is_file() or path.parent in _STREAM_FOLDERS):
        yield path
        return
    target = path.resolve()
    with _drafts(target.parent, path) as drafts:
        yield drafts / target.name
        (drafts / target.name).replace(target)


@contextmanager
def whole_files(folder: PathLike) -> Iterator[Path]:
    """Yield a folder of drafts, which all move into `folder` if all goes well."""
    folder = Path(folder)
    _refuse_store(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and this format writes several. Give a folder.")
    with _drafts(folder if folder.is_dir() else folder.resolve().parent, folder) as drafts:
        yield drafts
        folder.mkdir(exist_ok=True)
        for draft in list(drafts.iterdir()):
            draft.replace(folder / draft.name)


@contextmanager
def _drafts(parent: Path, place: Path) -> Iterator[Path]:
    try:
        parent.mkdir(parents=True, exist_ok=True)
        drafts = Path(tempfile.mkdtemp(prefix=".mpisim-draft-", dir=parent))
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror}. Choose another place.") from None
    try:
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def _refuse_store(path: Path) -> None:
    target = path.resolve()
    if any((folder / "zarr.json").is_file() for folder in (target, *target.parents)):
        raise InputError(f"{path}: is a store or lies in one, and is left as it is. Choose another place.")
