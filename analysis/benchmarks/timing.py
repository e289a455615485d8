"""Timing on a noisy machine: contenders take turns, and only ratios within one round are compared."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

ROUNDS = 5


def take_turns(*contenders: Callable[[], object], rounds: int = ROUNDS) -> np.ndarray:
    """Return seconds (contender, round), after one untimed round that warms every cache."""
    seconds = np.empty((len(contenders), rounds + 1))
    for turn in range(rounds + 1):
        for place, contender in enumerate(contenders):
            start = time.perf_counter()
            contender()
            seconds[place, turn] = time.perf_counter() - start
    return seconds[:, 1:]


def report(measure: str, ratios: np.ndarray, target: str, detail: str = "", unit: str = "×") -> None:
    """Print a row of a Markdown table: the median ratio, its range, and whether it meets `target`, if any."""
    median, spread = np.median(ratios), f"{ratios.min():.3g}–{ratios.max():.3g}"
    if target:
        sign, bound = target.split()
        target += "" if (median >= float(bound) if sign == "≥" else median <= float(bound)) else " MISSED"
    print(f"| {measure} | {median:.3g}{unit} | {spread} | {target} | {detail} |", flush=True)


def first_release(folder: Path) -> Path:
    """Unpack it from this checkout's history, and return what to put on PYTHONPATH."""
    archive = ["git", "-C", str(Path(__file__).parents[2]), "archive", "eb14a80", "mpisim"]
    (release := folder / "release").mkdir()
    subprocess.run(["tar", "-x", "-C", release], input=subprocess.check_output(archive), check=True)
    return release


def print_header() -> None:
    print("| measure | ratio | range | target | median times |\n|---|---|---|---|---|", flush=True)


def in_units(seconds: np.ndarray, per: float, unit: str) -> str:
    """Return the contenders' median times for each of `per` items."""
    scale = {"s": 1, "ms": 1e3, "µs": 1e6, "ns": 1e9}[unit.split()[0]]
    return " : ".join(f"{float(f'{np.median(row) / per * scale:.3g}'):,g}" for row in seconds) + f" {unit}"


def mpisim_command(*arguments: object, ranks: int = 1) -> list[str]:
    folder = Path(sys.executable).parent
    launcher = [str(folder / "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(folder / "mpisim"), *map(str, arguments)]


def quietly(command: list[str]) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def peak_memory(*arguments: object, ranks: int = 1) -> int:
    """Run `mpisim`, and return the sum of its ranks' peak resident bytes."""
    *launcher, mpisim = mpisim_command(ranks=ranks)
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, close_fds=False);"
        "sys.stdout.write(f'{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}\\n')"
    )
    lines = quietly([*launcher, sys.executable, "-c", watcher, mpisim, *map(str, arguments), "--quiet"])
    return 1024 * sum(map(int, lines.split()))
