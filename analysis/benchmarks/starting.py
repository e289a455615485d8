"""How long a command takes to get going."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from timing import (
    first_release,
    in_units,
    mpisim_command,
    quietly,
    report,
    take_turns,
)
from workloads import as_file, chain, crowded, staged_epidemic, sweep

JOBS = Path(__file__).parents[2] / "jobs"


def start(folder: Path) -> None:
    imports = [sys.executable, "-c", "import numba, zarr, xarray"]
    one_case = ("run", as_file(sweep(1, {}), folder / "job.toml"), "-o", folder / "run.zarr", "--overwrite")
    for name, arguments, target in (
        ("`mpisim --help`", ["--help"], "≤ 1"),
        ("a warm one-case run", one_case, "≤ 2"),
    ):
        seconds = take_turns(lambda line=mpisim_command(*arguments): quietly(line), lambda: quietly(imports))  # noqa: B008
        report(
            f"{name} against importing numba, zarr and xarray",
            seconds[0] / seconds[1],
            target,
            in_units(seconds, 1, "s"),
        )


def _new_against_again(folder: Path, job_of: Any, rounds: int) -> np.ndarray:
    """Return the seconds of a command on a model never seen before, and of the same command again."""
    serials = itertools.count(time.time_ns() % 10**9)
    line = mpisim_command("run", folder / "job.toml", "-o", folder / "run.zarr", "--overwrite")

    def edit() -> None:
        as_file(job_of(1 + next(serials) / 1e13), folder / "job.toml")

    return take_turns(edit, lambda: quietly(line), lambda: quietly(line), rounds=rounds)[1:]


def new_model(folder: Path) -> None:
    for size in (5, 8, 20):
        seconds = _new_against_again(folder, lambda edit, size=size: staged_epidemic(size, edit), rounds=5)
        report(
            f"a new model of {size} compartments against the same again",
            seconds[0] / seconds[1],
            "≤ 1.5",
            in_units(seconds, 1, "s"),
        )


def large_model(folder: Path) -> None:
    small = mpisim_command(
        "run", as_file(sweep(1, {}), folder / "one.toml"), "-o", folder / "one.zarr", "--overwrite"
    )
    warm = np.median(take_turns(lambda: quietly(small), rounds=2))
    jobs = {"a chain of 500": lambda edit: chain(500, edit), "10,000 states": lambda edit: crowded(edit)}
    for name, job_of in jobs.items():
        seconds = _new_against_again(folder, job_of, rounds=2)
        report(
            f"a new model, {name}: seconds beyond a warm run of `siqrd`",
            seconds[0] - warm,
            "≤ 5",
            in_units(seconds, 1, "s"),
            unit=" s",
        )


def first_demo(folder: Path) -> None:
    """The demo's two jobs on two ranks, with an empty cache and again. The difference is spent compiling."""
    compiling = []
    for package in (None, first_release(folder)):
        environment = os.environ | {"MPISIM_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
        environment |= {"PYTHONPATH": str(package)} if package else {}

        def demo(environment: dict[str, str] = environment) -> float:
            began = time.perf_counter()
            for job in ("siqrd_sweep.toml", "million_agents.toml"):
                line = mpisim_command("run", JOBS / job, "-o", folder / "demo.zarr", "--overwrite", ranks=2)
                subprocess.run(line, env=environment, check=True, capture_output=True)
            return time.perf_counter() - began

        compiling.append([demo() - demo()])
    seconds = np.array(compiling)
    report(
        "compiling in the first demo, against the first release",
        seconds[0] / seconds[1],
        "≤ 0.5",
        in_units(seconds, 1, "s"),
    )


ROWS = (start, new_model, large_model, first_demo)
