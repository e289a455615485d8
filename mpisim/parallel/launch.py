"""What the launcher says about this process, and which MPI library there is to match it."""

import os
import sys
from pathlib import Path
from shutil import which
from typing import NamedTuple

HOW_TO_GET_MPI = "Load your cluster's MPI module, or install one with: pip install mpich"

# Not SLURM_NTASKS, which a batch shell has too. Slurm comes last, since mpiexec may start under it.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_SIGNS_OF_A_LAUNCHER = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
_SIGNS_OF_MPIEXEC = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE", "PRTE_LAUNCHED", "PALS_RANKID", "ALPS_APP_PE")


class Launch(NamedTuple):
    size: int
    rank: int
    variable: str


def launch() -> Launch | None:
    """Return None for a process that no launcher started. A size of 0 is unknown."""
    if _is_in_a_shell_of_slurm() and not any(name in os.environ for name in _SIGNS_OF_MPIEXEC):
        return None
    for size, rank in _VARIABLES:
        if os.environ.get(size, "").isdigit():
            return Launch(int(os.environ[size]), _rank_from(rank), size)
    return next(
        (Launch(0, _rank_from(name), name) for name in _SIGNS_OF_A_LAUNCHER if name in os.environ), None
    )


def _is_in_a_shell_of_slurm() -> bool:
    """The shell of `srun --pty` has a task's variables, and so has a batch script sent from it."""
    if "SLURM_PTY_PORT" not in os.environ and "SLURM_STEP_NUM_TASKS" not in os.environ:
        return False
    has_terminal = "SLURM_PTY_PORT" in os.environ and _rank_from("SLURM_PROCID") == 0
    try:
        task = int(os.environ["SLURM_TASK_PID"])
        arguments = Path(f"/proc/{task}/cmdline").read_bytes().split(b"\0")[1:-1]
        # A shell that someone types into gives each command a process group of its own.
        is_typed = "/pts/" in str(Path(f"/proc/{task}/fd/0").readlink()) and os.getpgid(task) != os.getpgrp()
    except (KeyError, ValueError, OSError):
        return has_terminal
    if any(argument.endswith(b"/slurm_script") for argument in arguments):
        return True
    return has_terminal and (is_typed or all(argument.startswith(b"-") for argument in arguments))


def _rank_from(variable: str) -> int:
    return int(os.environ[variable]) if os.environ.get(variable, "").isdigit() else 0


def is_spokesman() -> bool:
    """Say if this is the one process that prints. It works before MPI has started, and if it cannot."""
    launched = launch()
    return launched is None or launched.rank == 0


def mpi_library() -> str | None:
    """Return the library's name and version, without starting MPI."""
    import mpi4py

    wanted, mpi4py.rc.initialize = mpi4py.rc.initialize, False
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    finally:
        mpi4py.rc.initialize = wanted
    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def matching_mpiexec() -> str:
    """mpi4py prefers the library in its own environment, so the launcher there is the one to use."""
    return which("mpiexec", path=Path(sys.executable).parent) or which("mpiexec") or "mpiexec"


def slurm_plugin(library: str) -> str | None:
    """Return the value of `srun --mpi` that suits the library, or None where Slurm's default does."""
    return "pmix" if "Open MPI" in library else None if "CRAY" in library.upper() else "pmi2"
