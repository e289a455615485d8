"""The agent engine's rows of `make bench`."""

import json
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import peers
from timing import first_release, in_units, mpisim_command, quietly, report, take_turns
from workloads import as_file, crowd

import mpisim

ROOT = Path(__file__).parents[2]
COURSE_PARAMETERS = {
    "agents": 2000,
    "recovery_steps": 240,
    "distancing": 0.75,
    "shield_at_home": True,
    "pub_every": 168,
}


def tree(_: Path) -> None:
    job, start = crowd(10**6), time.perf_counter()
    # Once, since it takes half a minute and has no cache to warm.
    infected, theirs = peers.numpy_agents(job), time.perf_counter() - start
    # The random numbers differ, and one run of this size has a standard deviation of 2 to 3 %.
    np.testing.assert_allclose(10**6 - float(mpisim.run(job).S[-1]), infected, rtol=0.1)
    ours = take_turns(lambda: mpisim.run(job), rounds=3)[0]
    detail = in_units([[theirs], ours], 1e8, "ns an agent-step")
    report("1e6 agents against NumPy with `cKDTree`", theirs / ours, "≥ 60", detail)


def two_ranks(folder: Path) -> None:
    job = as_file(crowd(4 * 10**6, 400), folder / "job.toml")
    lines = [mpisim_command("run", job, "-o", folder / f"{n}.zarr", "--overwrite", ranks=n) for n in (1, 2)]
    seconds = take_turns(*(lambda line=line: quietly(line) for line in lines), rounds=2)
    assert mpisim.open_store(folder / "1.zarr").equals(mpisim.open_store(folder / "2.zarr"))
    report(
        "2 ranks against 1: 4e6 agents, 400 steps",
        seconds[0] / seconds[1],
        "≥ 1.8",
        in_units(seconds, 1, "s"),
    )


def more_agents(_: Path) -> None:
    seconds = take_turns(
        *(lambda count=count: mpisim.run(crowd(count)) for count in (10**7, 10**6)), rounds=2
    )
    report("time of 1e7 agents against 1e6", seconds[0] / seconds[1], "≤ 11", in_units(seconds, 1, "s"))


def own_model(folder: Path) -> None:
    """The model of jobs/isolation.toml in the standard world, with its bands and infections saved."""
    plain, job = crowd(10**6), tomllib.loads((ROOT / "jobs/isolation.toml").read_text("utf-8"))
    world = {name: value for name, value in plain["parameters"].items() if name != "recovery_steps"}
    job |= {"parameters": world | {"p": 1, "p_home": 0.1, "p_test": 0.05}, "time": plain["time"]}
    del job["sweep"], job["replicates"]
    stores = (folder / f"{number}.zarr" for number in range(100))
    seconds = take_turns(*(lambda job=job: mpisim.run(job, next(stores)) for job in (job, plain)), rounds=3)
    report(
        "time of a model with households against the built-in one, 1e6 agents",
        seconds[0] / seconds[1],
        "≤ 2.5",
        in_units(seconds, 1e8, "ns an agent-step"),
    )


def replicates(folder: Path) -> None:
    """The job that `mpisim convert` makes of the course's params.txt."""
    job = {
        "replicates": 1000,
        "model": {"name": "agents"},
        "parameters": COURSE_PARAMETERS,
        "time": {"steps": 200},
    }
    timed = (
        f"import mpisim, time; job = {job}; mpisim.run(job | {{'replicates': 1}});"
        "start = time.perf_counter(); total = mpisim.run(job).I.sum().item();"
        "print(time.perf_counter() - start, total)"
    )
    lines = [
        subprocess.check_output([sys.executable, "-c", timed], cwd=place)
        for place in (first_release(folder), ROOT) * 2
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


ROWS = (tree, own_model, two_ranks, more_agents, replicates, counts)
