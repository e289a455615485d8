"""Running the real command, alone or on real ranks."""

import atexit
import itertools
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from mpisim.parallel.launch import matching_mpiexec

TIMEOUT = 300
# Open MPI wants these to run more ranks than cores, and as root. With the last ones, a rank that waits
# leaves its core to the others.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "64",
}


def launcher(ranks):
    settings = [f"{name}={value}" for name, value in OPEN_MPI.items()]
    return ["env", *settings, matching_mpiexec(), "-n", str(ranks)] if ranks > 1 else []


def command(*arguments, ranks=1):
    return [*launcher(ranks), sys.executable, "-m", "mpisim", *map(str, arguments)]


def cli(*arguments, ranks=1, code=0, **options):
    """Run `mpisim`, and check its exit code and that it shows no traceback."""
    done = _run(command(*arguments, ranks=ranks), **options) if options or ranks > 1 else _run_warm(arguments)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_patched(patch, *arguments, ranks):
    """Run `mpisim` after the Python in `patch`, which may ask for its `rank`."""
    script = f"from mpisim.parallel.launch import launch\nrank = launch().rank\n{patch}\n"
    script += "from mpisim.cli import main\nmain()"
    return _run([*launcher(ranks), sys.executable, "-c", script, *map(str, arguments)])


def _run(line, **options):
    return subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT, **{"input": ""} | options)


def _run_warm(arguments, numbers=itertools.count()):  # noqa: B008
    # These are read as Python and its libraries start.
    server = _warm_server(
        *(item for item in os.environ.items() if item[0].startswith(("NUMBA", "PYTHON", "MPL")))
    )
    with tempfile.NamedTemporaryFile("r") as output, tempfile.NamedTemporaryFile("r") as errors:
        request = {
            "number": next(numbers),
            "arguments": list(map(str, arguments)),
            "folder": str(Path.cwd()),
            "environment": dict(os.environ),
            "outputs": [output.name, errors.name],
            "timeout": TIMEOUT,
        }
        print(json.dumps(request), file=server.stdin, flush=True)
        code = next(
            int(code) for number, code in map(str.split, server.stdout) if int(number) == request["number"]
        )
        return subprocess.CompletedProcess(arguments, code, output.read(), errors.read())


@cache
def _warm_server(*_settings):
    line = [sys.executable, "-P", Path(__file__).with_name("warm_starts.py")]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    server = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment)
    atexit.register(server.communicate)
    return server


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
