"""A set of ranks and what they do together. Every method is collective, and works without MPI for one."""

import atexit
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numpy as np

from mpisim.errors import InputError, MpisimError
from mpisim.parallel.launch import HOW_TO_GET_MPI, launch, matching_mpiexec, mpi_library, slurm_plugin

Value = TypeVar("Value")

# Older MPI libraries fail on messages over 2 GiB.
_MAX_MESSAGE_BYTES = 2**30


class Ranks:
    def __init__(self, communicator: Any = None) -> None:
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self.communicator = communicator

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def share(self, items: range) -> range:
        """Return this rank's part of `items`. Not collective."""
        return items[len(items) * self.rank // self.size : len(items) * (self.rank + 1) // self.size]

    def broadcast(self, value: Value) -> Value:
        return self.communicator.bcast(value) if self.size > 1 else value

    def gather(self, value: Value) -> list[Value]:
        """Return every rank's value, on every rank."""
        return self.communicator.allgather(value) if self.size > 1 else [value]

    def from_root(self, work: Callable[[], Value]) -> Value:
        """Do `work` on the root alone. Every rank gets its result, or raises its error."""
        if self.size == 1:
            return work()
        result: Any = None
        try:
            result = (work(), None) if self.is_root else None
        except (MpisimError, OSError) as error:
            result = None, error
        except Exception as error:
            self.wait()
            self.broadcast((None, MpisimError(f"rank 0 failed: {error!r}")))
            raise
        self.wait()
        value, failure = self.broadcast(result)
        if failure:
            raise failure
        return value

    def on_each(self, work: Callable[[], object]) -> None:
        """Do `work` on every rank. If it fails on one, all raise its error."""
        failure = None
        try:
            work()
        except (MpisimError, OSError) as error:
            failure = error
        self.wait()
        for found in filter(None, self.gather(failure)):
            raise found

    def wait(self, meanwhile: Callable[[], object] | None = None) -> None:
        """A barrier that sleeps, where MPI's own would spin on a core that another rank may need."""
        if self.size > 1:
            arrived, pause, started = self.communicator.Ibarrier(), 1e-5, time.monotonic()
            while not arrived.Test():
                if meanwhile:
                    meanwhile()
                # A long wait can bear longer naps, unless other ranks need this one's chores.
                longest = 1e-3 if meanwhile else min(1e-3 + (time.monotonic() - started) / 200, 1e-2)
                time.sleep(pause := min(2 * pause, longest))

    def sum(self, values: np.ndarray) -> np.ndarray:
        if self.size == 1:
            return values
        total = np.empty_like(values)
        self.communicator.Allreduce(np.ascontiguousarray(values), total)
        return total

    def highest(self, value: int) -> int:
        if self.size == 1:
            return value
        from mpi4py import MPI

        return self.communicator.allreduce(value, MPI.MAX)

    def copy_from(self, owner: int, array: np.ndarray) -> None:
        """Overwrite the contiguous `array` with the owner's."""
        content = array.reshape(-1).view(np.uint8)
        for start in range(0, len(content) if self.size > 1 else 0, _MAX_MESSAGE_BYTES):
            self.communicator.Bcast(content[start : start + _MAX_MESSAGE_BYTES], owner)

    def split(self, team: int) -> "Ranks":
        """Return the ranks that name the same team. Call `free` on them afterwards."""
        return Ranks(self.communicator.Split(team, self.rank) if self.size > 1 else None)

    def free(self) -> None:
        if self.communicator:
            self.communicator.Free()

    def abort(self, exit_code: int) -> NoReturn:
        """End every rank of the job. Not collective."""
        sys.stderr.flush()
        # The launcher drops output that it has not yet passed on.
        time.sleep(0.3)
        if self.communicator:
            self.communicator.Abort(exit_code)
        os._exit(exit_code)


def world() -> Ranks:
    """Return all ranks of the job. MPI starts only under a launcher, so a lone process can start one."""
    launched, module = launch(), sys.modules.get("mpi4py.MPI")
    if module and module.Is_initialized() and not module.Is_finalized():
        ranks = Ranks(module.COMM_WORLD)
    elif launched is None or launched.size == 1:
        return Ranks()
    else:
        ranks = _start_mpi(launched.size)
    if launched and launched.size > 1 and ranks.size == 1:
        library = mpi_library() or "unknown"
        raise InputError(
            f"{launched.size} processes were started ({launched.variable}), but each believes it is alone: "
            f"the launcher does not match the MPI library ({library}). Use {matching_mpiexec()}, "
            f"or under Slurm: srun --mpi={slurm_plugin(library) or 'cray_shasta'}"
        )
    return ranks


def _start_mpi(processes: int) -> Ranks:
    import mpi4py

    # Only the main thread calls MPI. At the default level, Open MPI 4 has no windows over TCP.
    mpi4py.rc.thread_level = "funneled"
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            f"{processes or 'several'} processes were started, but there is no MPI library. {HOW_TO_GET_MPI}"
        ) from None
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
        atexit.register(MPI.Finalize)
    return Ranks(MPI.COMM_WORLD)
