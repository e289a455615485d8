"""Running the real command, alone or on real ranks."""

import json
import subprocess
import sys
from pathlib import Path

from mpisim.parallel.launch import matching_mpiexec

TIMEOUT = 300
# Open MPI wants these to run more ranks than cores, and as root. MPICH ignores them.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def launcher(ranks):
    settings = [f"{name}={value}" for name, value in OPEN_MPI.items()]
    return ["env", *settings, matching_mpiexec(), "-n", str(ranks)] if ranks > 1 else []


def command(*arguments, ranks=1):
    return [*launcher(ranks), sys.executable, "-m", "mpisim", *map(str, arguments)]


def cli(*arguments, ranks=1, code=0, **options):
    """Run `mpisim`, and check its exit code and that it shows no traceback."""
    options.setdefault("input", "")
    done = subprocess.run(
        command(*arguments, ranks=ranks), capture_output=True, text=True, timeout=TIMEOUT, **options
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def write_job(path, job):
    """Write a dict as a TOML file, and return its path."""
    Path(path).write_text(
        "".join(f"{key} = {_toml(value)}\n" for key, value in job.items()), encoding="utf-8"
    )
    return Path(path)


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
