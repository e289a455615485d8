"""Proof that every rank sees the same folder, before any work is trusted to it."""

import os
import socket
import time
import uuid
from contextlib import suppress
from pathlib import Path

from mpisim.errors import InputError
from mpisim.parallel.ranks import Ranks
from mpisim.store.files import is_there

# For file systems that show a new name to other hosts a moment later.
_PATIENCE_SECONDS = 2.0


def check_shared(ranks: Ranks, folder: Path, store: Path) -> None:
    """Refuse a store whose `folder` is not one and the same on all ranks. Collective."""
    if problem := sharing_problem(ranks, folder):
        raise InputError(
            f"{store}: {problem}. All ranks write to the store, so choose a place with -o "
            "on a file system that every host shares."
        )


def sharing_problem(ranks: Ranks, folder: Path) -> str | None:
    """Collective. A folder that the root cannot write is not tried: nothing will be written there."""
    if ranks.size == 1 or (token := ranks.from_root(lambda: _leave_token(folder))) is None:
        return None
    found = ranks.gather((socket.gethostname(), _problem_with(token)))
    ranks.from_root(lambda: _remove(token))
    failed = {host: problem for host, problem in found if problem}
    for host, problem in failed.items():
        others = f" (and on {len(failed) - 1} more)" if len(failed) > 1 else ""
        return f"rank 0 on {found[0][0]} can write there, but on the host {host}{others} {problem}"
    return None


def _leave_token(folder: Path) -> Path | None:
    token = folder.absolute() / f".mpisim-{uuid.uuid4().hex}"
    try:
        token.mkdir()
    except OSError:
        return None
    return token


def _remove(token: Path) -> None:
    with suppress(OSError):
        token.rmdir()


def _problem_with(token: Path) -> str | None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not is_there(token):
        if time.monotonic() > deadline:
            found = "another folder" if is_there(token.parent) else "no such folder"
            return f"there is {found}, as on a disk that is each node's own"
        time.sleep(0.1)
    return None if os.access(token, os.W_OK) else "the folder is read-only"
