"""What this Slurm offers, as far as it can be asked."""

import os
import re
import subprocess
from functools import cache

from mpisim.errors import InputError

_DEFAULT_MAX_ARRAY_SIZE = 1001
_TIMEOUT_SECONDS = 120
# What describes the job or the step that this process is in, and would mislead the tasks of another job.
_OF_A_LAUNCH = re.compile(r"SLURMD?_|SRUN_DEBUG|PMI_|PMIX_(?!MCA_)|OMPI_COMM_WORLD_|MPI_LOCAL|HYDI_")
_SETTINGS = re.compile(r"SLURM_(CONF|CLUSTERS|JWT|TIME_FORMAT|EXIT_|HINT)")


def outside_environment() -> dict[str, str]:
    """Return the environment as it would be outside any job."""
    if not {"SLURM_JOB_ID", "SLURM_STEP_NUM_TASKS", "PMI_RANK", "PMIX_RANK"} & os.environ.keys():
        return dict(os.environ)
    return {
        name: value
        for name, value in os.environ.items()
        if _SETTINGS.match(name) or not _OF_A_LAUNCH.match(name)
    }


def array_limits() -> tuple[int, int]:
    """Return the bound on an array's indices, and the most tasks that it may have."""
    size = int(setting("MaxArraySize") or _DEFAULT_MAX_ARRAY_SIZE)
    found = re.search(r"max_array_tasks=(\d+)", setting("SchedulerParameters"))
    tasks = int(found[1]) if found else size
    if not (size and tasks):
        raise InputError("--array: this cluster allows no arrays. Use sbatch with mpisim run.")
    return size, tasks


def setting(name: str) -> str:
    found = re.search(rf"^{name}[ \t]*=[ \t]*(\S*)", _ask("scontrol", "show", "config"), re.MULTILINE)
    return found[1] if found else ""


def partition(name: str | None) -> dict[str, str]:
    """Return the settings of a partition, or of the default one. Of several, any may be taken: so none."""
    for line in _ask("scontrol", "--oneliner", "show", "partition").splitlines():
        settings = dict(re.findall(r"(\w+)=(\S*)", line))
        if settings.get("PartitionName") == name if name else settings.get("Default") == "YES":
            return settings
    return {}


def nodes(partition: str | None) -> list[tuple[str, int, int]]:
    """Return the name, bytes of memory and CPUs of each node."""
    table = _ask(
        "sinfo", "--noheader", "--Node", "--format=%N %m %c", *([f"-p{partition}"] if partition else [])
    )
    rows = re.findall(r"^(\S+) (\d+) (\d+)$", table, re.MULTILINE)
    return [(name, int(megabytes) * 2**20, int(cpus)) for name, megabytes, cpus in rows]


def lacks_plugin(plugin: str) -> bool:
    """Slurm lists the MPI plug-ins that it was built with, even where their libraries are missing."""
    offered = _ask("srun", "--mpi=list")
    if offered and not re.search(rf"^\W*(srun: )?{plugin}\s*$", offered, re.MULTILINE):
        return True
    complaint = _ask("srun", f"--mpi={plugin}", "--test-only", "true", even_failure=True)
    return bool(re.search(rf"error:.*(mpi/{plugin}|MPI type)", complaint))


def _ask(*command: str, even_failure: bool = False) -> str:
    """Return what it prints, or nothing where there is no Slurm to ask."""
    code, text = _answer(command, tuple(outside_environment().items()))
    return text if even_failure or not code else ""


@cache
def _answer(command: tuple[str, ...], environment: tuple[tuple[str, str], ...]) -> tuple[int, str]:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
            env=dict(environment),
            check=False,
        )
    except (OSError, subprocess.SubprocessError):
        return 1, ""
    return done.returncode, done.stdout + done.stderr
