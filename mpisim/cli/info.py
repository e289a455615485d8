"""`mpisim info`."""

import platform
import socket
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from mpisim.errors import MpisimError

if TYPE_CHECKING:
    from mpisim.parallel.ranks import Ranks


def info() -> None:
    """Show the MPI library, ranks, hosts, CPU, kernel cache and versions, and try what a run needs."""
    from mpisim.jit.cache_files import cache_folder
    from mpisim.jit.cpu import cpu_name, vector_features
    from mpisim.parallel.launch import HOW_TO_GET_MPI, matching_mpiexec, mpi_library
    from mpisim.parallel.ranks import world
    from mpisim.store.root import versions

    ranks = world()
    hosts = Counter(ranks.gather(socket.gethostname()))
    cpus = dict.fromkeys(ranks.gather(f"{cpu_name()} ({' '.join(vector_features())})"))
    trials = _trials(ranks) if ranks.size > 1 else {}
    if not ranks.is_root:
        return
    library = mpi_library()
    lines = {
        "MPI library": library or f"none, so runs use one process. {HOW_TO_GET_MPI}",
        "launcher": matching_mpiexec() if library else "none",
        "ranks": ranks.size,
        "hosts": ", ".join(f"{host} ({count})" for host, count in hosts.items()),
        **trials,
        "CPU": ", ".join(cpus),
        "kernel cache": f"{cache_folder()} ({len(list(cache_folder().glob('*/seal')))} kernels)",
        "python": platform.python_version(),
    }
    for name, value in (lines | versions()).items():
        print(f"{name:14}{value}")


def _trials(ranks: "Ranks") -> dict[str, str]:
    """Take tickets, form teams and share a folder, as a run does. Collective."""
    from mpisim.parallel import board
    from mpisim.runner.sharing import sharing_problem

    counters, team = board.open_board(ranks), ranks.split(ranks.rank % 2)
    ticket = counters.add(board.Counter.TICKETS, 1)
    ranks.wait(meanwhile=counters.serve)
    tickets = ranks.gather(team.gather(ticket)[team.rank])
    team.free()
    counters.close()
    if sorted(tickets) != list(range(ranks.size)):
        raise MpisimError(f"the MPI library's counters do not work: the ranks drew {tickets}. Use another.")
    problem = sharing_problem(ranks, Path())
    return {
        "scheduling": counters.means,
        "this folder": f"cannot hold a store: {problem}" if problem else "is the same on every host",
    }
