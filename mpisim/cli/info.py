"""`mpisim info`."""

import platform
import socket
from collections import Counter


def info() -> None:
    """Show the MPI library, ranks, hosts, CPU, kernel cache and versions."""
    from mpisim.jit.cache import cache_folder
    from mpisim.jit.cpu import cpu_name, vector_features
    from mpisim.parallel.launch import HOW_TO_GET_MPI, matching_mpiexec, mpi_library
    from mpisim.parallel.ranks import world
    from mpisim.store.root import versions

    ranks = world()
    hosts = Counter(ranks.gather(socket.gethostname()))
    if not ranks.is_root:
        return
    library = mpi_library()
    lines = {
        "MPI library": library or f"none, so runs use one process. {HOW_TO_GET_MPI}",
        "launcher": matching_mpiexec() if library else "none",
        "ranks": ranks.size,
        "hosts": ", ".join(f"{host} ({count})" for host, count in hosts.items()),
        "CPU": f"{cpu_name()} ({' '.join(vector_features())})",
        "kernel cache": f"{cache_folder()} ({len(list(cache_folder().glob('*/seal')))} kernels)",
        "python": platform.python_version(),
    }
    for name, value in (lines | versions()).items():
        print(f"{name:14}{value}")
