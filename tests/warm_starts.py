"""A server that starts `mpisim` as a fork of itself, so that the libraries are imported only once.

It reads a line of JSON for each command, and answers with the command's number and exit code.
"""

import json
import os
import runpy
import signal
import sys
from importlib import import_module

LIBRARIES = (
    "numba",
    "pandas",
    "pydantic.main",
    "scipy.optimize",
    "typer",
    "xarray",
    "zarr",
    "matplotlib.figure",
)


def serve():
    """Return only in a fork, with its request."""
    for line in sys.stdin:
        request = json.loads(line)
        if (child := os.fork()) == 0:
            return request
        print(request["number"], os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


def become(request):
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    for descriptor, path in enumerate((os.devnull, *request["outputs"])):
        os.dup2(os.open(path, os.O_RDWR), descriptor)
    signal.alarm(request["timeout"])
    sys.argv = ["mpisim", *request["arguments"]]
    runpy.run_module("mpisim", run_name="__main__")


if __name__ == "__main__":
    for library in LIBRARIES:
        import_module(library)
    become(serve())
