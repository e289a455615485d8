"""The agent engine at its extremes. `scale` needs 8 GB of memory. Run nothing else meanwhile.

python analysis/benchmarks/agent_extremes.py [neighbours] [pub] [scale]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from timing import in_units, mpisim_command, peak_memory, print_header, quietly, report, take_turns
from workloads import as_file, crowd

import mpisim

FIGURE = Path(__file__).parents[2] / "docs/figures/neighbours.png"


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


def main() -> None:
    print_header()
    for benchmark in (neighbours, pub, scale):
        if len(sys.argv) == 1 or benchmark.__name__ in sys.argv:
            with tempfile.TemporaryDirectory() as folder:
                benchmark(Path(folder))


if __name__ == "__main__":
    main()
