"""Entering a collective function: finding its ranks, and refusing ranks that ask for different things."""

import hashlib
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError, show
from mpisim.parallel.ranks import Ranks, world

_PATIENCE_SECONDS = 60
_COMPARED_BYTES = 2**24
_OWN_WORK = (
    "To give each rank its own work, call it from Python with comm=MPI.COMM_SELF, "
    "or with a group's communicator."
)


def ranks_for(function: str, comm: Any, **arguments: Any) -> Ranks:
    """Return the ranks of mpi4py's `comm`, or all ranks for None, if they agree on `arguments`. Collective.

    An argument that is text or a Path is taken for a path.
    """
    ranks = world() if comm is None else _ranks_of(comm)
    if ranks.size > 1:
        _await_the_others(ranks, function)
        values = {"the function": function}
        for name, value in arguments.items():
            values |= _leaves(name, Path(value) if isinstance(value, str) else value)
        texts = {place: _text(value) for place, value in values.items()}
        files = {place: digest for place, value in values.items() if (digest := _file_digest(value))}
        first = ranks.broadcast((texts, files))
        for rank, difference in enumerate(ranks.gather(next(_differences(*first, texts, files), None))):
            if difference:
                raise InputError(
                    f"{function}: all ranks work on one job together, but ranks 0 and {rank} differ: "
                    f"{difference}. {_OWN_WORK}"
                )
    return ranks


def _ranks_of(comm: Any) -> Ranks:
    if not hasattr(comm, "Is_inter") or not comm or comm.Is_inter():
        raise InputError(f"comm: {show(comm)} will not do. Give an intracommunicator of mpi4py, or None.")
    return Ranks(comm)


def _await_the_others(ranks: Ranks, function: str) -> None:
    deadlines = [time.monotonic() + _PATIENCE_SECONDS] if ranks.is_root else []

    def explain() -> None:
        if deadlines and time.monotonic() > deadlines[0]:
            deadlines.clear()
            logging.getLogger("mpisim").warning(
                "%s: waiting for all %d ranks to call it. %s", function, ranks.size, _OWN_WORK
            )

    ranks.wait(explain)


def _leaves(place: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item is not None}
        for key, item in given.items():
            yield from _leaves(f"{place}.{key}", item)
        # The order of a sweep's names is that of the dimensions.
        yield f"the order in {place}", list(given)
    elif isinstance(value, list | tuple | range):
        if any(isinstance(item, Mapping) for item in value):
            for index, item in enumerate(value):
                yield from _leaves(f"{place}[{index}]", item)
        else:
            yield place, [item.tolist() if hasattr(item, "tolist") else item for item in value]
    else:
        yield place, value


def _text(value: Any) -> str:
    # Not resolved: a network file system would remember that a store which is yet to be made was absent.
    return os.path.abspath(value) if isinstance(value, os.PathLike) else repr(value)  # noqa: PTH100


def _file_digest(value: Any) -> str | None:
    """One name can be different files: on a host's own disk, or from a rank's own folder."""
    with suppress(OSError, ValueError):
        if isinstance(value, str | os.PathLike) and Path(value).suffix != ".zarr" and Path(value).is_file():
            with Path(value).open("rb") as file:
                return hashlib.sha256(file.read(_COMPARED_BYTES)).hexdigest()
    return None


def _differences(
    first: dict[str, str], first_files: dict[str, str], own: dict[str, str], own_files: dict[str, str]
) -> Iterator[str]:
    for place in first | own:
        if first.get(place) != own.get(place):
            texts = (side.get(place, "not given")[:200] for side in (first, own))
            yield f"{place} is {' and '.join(texts)}"
    # Only rank 0 reads the files, so the others need not see them.
    for place in sorted(first_files.keys() & own_files.keys()):
        if first_files[place] != own_files[place]:
            yield f"{place}, {own[place]}, is another file for each"
