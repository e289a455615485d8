"""The agent engine: the rows of `make bench`, and its extremes. `scale` needs 8 GB of memory.

python analysis/benchmarks/agents.py [own_model] [replicates] [counts] [neighbours] [pub] [scale]
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from timing import in_units, mpisim_command, peak_memory, print_header, quietly, report, take_turns
from workloads import as_file, crowd

import mpisim

ROOT = Path(__file__).parents[2]
FIGURE = ROOT / "docs/figures/neighbours.png"
FIRST_RELEASE = "eb14a80"
COURSE_PARAMETERS = {
    "agents": 2000,
    "recovery_steps": 240,
    "distancing": 0.75,
    "shield_at_home": True,
    "pub_every": 168,
}


def neighbours(_: Path) -> None:
    counts, steps = [1000, 3000, 10_000, 30_000, 100_000], 10
    styles = {"naive": ("#D55E00", "s"), "blocked": ("#E69F00", "^"), "cells": ("#0072B2", "o")}
    times = []
    for count in counts:
        jobs = [
            crowd(count, steps, infected=count // 10) | {"solver": {"neighbours": check}} for check in styles
        ]
        assert all(mpisim.run(job).equals(mpisim.run(jobs[-1])) for job in jobs[:-1])
        seconds = take_turns(*(lambda job=job: mpisim.run(job) for job in jobs), rounds=3)
        times.append(np.median(seconds, axis=1) / steps)
    report(
        "naive against cells, 1e5 agents",
        seconds[0] / seconds[2],
        "≥ 1",
        in_units(seconds, steps, "ms a step"),
    )
    axes = Figure(figsize=(5.5, 3.8), layout="constrained").subplots()
    for (check, (colour, marker)), column in zip(styles.items(), np.transpose(times), strict=True):
        axes.loglog(counts, 1000 * column, color=colour, marker=marker, label=check)
    axes.set(xlabel="agents (a tenth of them infected at first)", ylabel="time a step, set-up included (ms)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    axes.figure.savefig(FIGURE, dpi=130)


def pub(_: Path) -> None:
    jobs = [crowd(10**6, pub_every=30, pub_size=size) for size in (0.25, 100)]
    seconds = take_turns(*(lambda job=job: mpisim.run(job) for job in jobs), rounds=3)
    report("a pub of side 0.25 against 100", seconds[0] / seconds[1], "≤ 3", in_units(seconds, 1, "s"))


def own_model(folder: Path) -> None:
    """The model of jobs/isolation.toml in the standard world, with its bands and infections saved."""
    plain, job = crowd(10**6), tomllib.loads((ROOT / "jobs/isolation.toml").read_text("utf-8"))
    world = {name: value for name, value in plain["parameters"].items() if name != "recovery_steps"}
    job |= {"parameters": world | {"p": 1, "p_home": 0.1, "p_test": 0.05}, "time": plain["time"]}
    del job["sweep"], job["replicates"]
    stores = (folder / f"{number}.zarr" for number in range(100))
    seconds = take_turns(*(lambda job=job: mpisim.run(job, next(stores)) for job in (job, plain)), rounds=3)
    report(
        "time of six states, households and ages against the built-in model, 1e6 agents",
        seconds[0] / seconds[1],
        "≤ 2.5",
        in_units(seconds, 1e8, "ns an agent-step"),
    )


def replicates(folder: Path) -> None:
    """The job that `mpisim convert` makes of the course's params.txt. The release comes from git."""
    job = {
        "replicates": 1000,
        "model": {"name": "agents"},
        "parameters": COURSE_PARAMETERS,
        "time": {"steps": 200},
    }
    unpack = f'git -C "$0" archive {FIRST_RELEASE} mpisim | tar -x'
    if subprocess.run(["sh", "-c", unpack, ROOT], cwd=folder, capture_output=True).returncode:
        print(f"| 1,000 replicates of the course job | | | | needs the commit {FIRST_RELEASE} |")
        return
    timed = (
        f"import mpisim, time; job = {job}; mpisim.run(job | {{'replicates': 1}}); start = time.perf_counter();"
        "total = mpisim.run(job).I.sum().item(); print(time.perf_counter() - start, total)"
    )
    lines = [
        subprocess.check_output([sys.executable, "-c", timed], cwd=place) for place in (folder, ROOT) * 2
    ]
    seconds, totals = np.array([line.split() for line in lines], float).reshape(2, 2, 2).T
    assert np.ptp(totals) == 0
    report(
        "1,000 replicates of the course job, against the first release",
        seconds[0] / seconds[1],
        "≥ 3",
        in_units(seconds, 1000, "ms a run"),
    )


def counts(_: Path) -> None:
    line = [*mpisim_command(ranks=36)[:-1], sys.executable, str(Path(__file__).with_name("messages.py"))]
    # Or MPICH's ranks would spin while they wait, on cores that they share.
    found = json.loads(
        subprocess.check_output(line, env=os.environ | {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1"})
    )
    pub, (mean, most) = found["pub"], np.transpose([found[ranks]["messages"] for ranks in ("36", "9")])
    report(
        "a busy pub on 16 ranks: the busiest rank's work against the mean, counted",
        np.array([pub["work"]]),
        "≤ 1.3",
        f"{pub['recuts']} recuts",
    )
    report(
        "messages of the busiest rank in a step, on 36 ranks against 9, counted",
        most[:1] / most[1],
        "≤ 1.2",
        f"{most[0]:.1f} : {most[1]:.1f}, and in the mean {mean[0]:.1f} : {mean[1]:.1f}",
    )


def scale(folder: Path) -> None:
    def arguments(count: int, steps: int) -> tuple[object, ...]:
        job = as_file(crowd(count, steps), folder / f"{count}.toml")
        return "run", job, "-o", folder / "run.zarr", "--overwrite"

    # A run of one agent measures start-up, which would hide the cost of 1e6.
    lines = [mpisim_command(*arguments(count, 10), ranks=2) for count in (10**8, 10**6, 1)]
    large, small, start_up = take_turns(*(lambda line=line: quietly(line) for line in lines), rounds=3)
    whole = np.array([large / 1e9, small / 1e7])
    report(
        "time an agent-step, 1e8 against 1e6: whole command",
        whole[0] / whole[1],
        "≤ 3",
        in_units(whole, 1, "ns"),
    )
    warm = take_turns(lambda: mpisim.run(crowd(10**6, 10)), rounds=3)[0] / 1e7
    net = np.array([2 * (large - start_up) / 1e9, warm])
    report("the same in core time, without start-up", net[0] / net[1], "≤ 3", in_units(net, 1, "ns"))
    memory = peak_memory(*arguments(10**8, 10), ranks=2)
    print(f"| peak memory, 1e8 agents on 2 ranks | | | ≤ 100 | {memory / 1e8:.0f} bytes an agent |")


ROWS = (own_model, replicates, counts)


def main() -> None:
    print_header()
    for benchmark in (*ROWS, neighbours, pub, scale):
        if len(sys.argv) == 1 or benchmark.__name__ in sys.argv:
            with tempfile.TemporaryDirectory() as folder:
                benchmark(Path(folder))


if __name__ == "__main__":
    main()
