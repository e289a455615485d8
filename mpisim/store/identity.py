"""Which store a path leads to: binding writers to one, and putting another in its place."""

import fcntl
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpisim.store.files import PRIVATE, is_there, names_in

_MARK = "identity-"


def bound_path(path: Path) -> Path:
    """Return a path to this very store, which leads nowhere once another store has taken its place.

    It passes through a folder that only this store has, so the file system checks every write.
    """
    private = path.absolute() / PRIVATE
    mark = min((name for name in names_in(private) if name.startswith(_MARK)), default=None)
    if mark is None:
        mark = f"{_MARK}{uuid.uuid4().hex}"
        private.mkdir(exist_ok=True)
        (private / mark).mkdir()
    return private / mark / ".." / ".."


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other process is about to replace the store, where the file system has locks."""
    name = path / PRIVATE / "lock"
    while True:
        try:
            lock = name.open("a")
        except FileNotFoundError:
            if not is_present(path):
                raise
            name.parent.mkdir(exist_ok=True)
            continue
        with lock:
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            # Otherwise the store was replaced meanwhile, and its lock with it.
            if _is_open_as(name, lock.fileno()):
                yield
                return


def _is_open_as(path: Path, descriptor: int) -> bool:
    with suppress(OSError):
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    return False


def promote(path: Path, successor: str) -> Path:
    """Replace a store by the one in its folder `successor`. Return the old one, for removal."""
    target = path.resolve()
    aside, trash = _aside(target), target.with_name(f".mpisim-{uuid.uuid4().hex}-old")
    shutil.rmtree(aside, ignore_errors=True)
    while True:
        target.rename(aside)
        try:
            (aside / successor).rename(target)
        except OSError:
            # Another process may have taken the gap for a kill, and put the old store back.
            if aside.exists() or not (target / successor).exists():
                is_present(target)
                raise
        else:
            with suppress(FileNotFoundError):
                aside.rename(trash)
            return trash


def is_present(path: Path) -> bool:
    """Say if anything is at `path`, having put back a store that a kill left in the middle of `promote`."""
    if not is_there(path):
        with suppress(OSError, ValueError, RuntimeError):
            _aside(path.resolve()).rename(path.resolve())
    return is_there(path)


def remove_leftover(path: Path) -> None:
    """Remove the old store that a kill at the very end of `promote` left beside the new one."""
    target = path.resolve()
    if is_there(_aside(target)):
        with locked(target):
            shutil.rmtree(_aside(target), ignore_errors=True)


def _aside(target: Path) -> Path:
    return target.with_name(f".{target.name[:200]}.replaced")
