"""Kill runs of every kind at random moments, and check that no bit changes and no finished case is lost.

    python analysis/kill_campaign.py --kills 1000

Each trial is ended by KILL or TERM, again and again and on changing numbers of ranks, until it finishes.
Its store is then compared with that of a run that was left alone.
"""

import argparse
import math
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from agent_jobs import every_feature  # noqa: E402
from commands import TIMEOUT, command, write_job  # noqa: E402
from kills import files_in, ranks_of, send  # noqa: E402
from populations import by_age  # noqa: E402
from sample_jobs import agents, changed, grid, sir  # noqa: E402
from stores import assert_same_stores  # noqa: E402

from mpisim.cli import main as mpisim  # noqa: E402
from mpisim.runner.stores import open_study  # noqa: E402
from mpisim.store.root import is_vacant  # noqa: E402
from mpisim.store.survey import survey  # noqa: E402

# Lone runs are forks of one server, so that the time goes into work and not into imports.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["__main__", "mpisim.runner.run", "numba", "xarray", "zarr"])
MOST_KILLS_OF_A_STORE = 8
LONGEST_WAIT_SECONDS = 1.5


@dataclass(frozen=True)
class Trial:
    job: dict
    words: tuple[str, ...] = ("run", "--checkpoint-every", "0.05")
    # The job of the finished store that is to be extended.
    before: dict | None = None

    def arguments(self, store):
        return [*self.words, "job.toml", "-o", store, *["--extend"] * bool(self.before)]


SWEEP = sir(
    solver={"method": "heun", "dt": 0.02},
    time={"save_every": 20},
    sweep={"beta": grid(0.1, 1, 101), "gamma": grid(0.05, 0.3, 101)},
)
STRATA = by_age(
    sample={"design": "sobol", "points": 4096, "ranges": {"R0": [1, 4]}},
    interventions=[{"name": "closed", "from": "sum(I) > 300", "lasts": 14, "set": {"gamma": "2 * gamma"}}],
    time={"save_every": 10},
)
CHANCE = sir(
    replicates=1500,
    solver={"dt": 0.25},
    initial={"S": 4990, "I": 10},
    time={"save_every": 10},
    sweep={"method": ["gillespie", "binomial"]},
)
FILMED = {"output": {"snapshot_every": 20}}
HOUSEHOLDS = changed(every_feature(4001), **FILMED)
POSTERIOR = {
    "model": {"name": "sir"},
    "initial": {"S": 762, "I": 1},
    "fit": {
        "data": str(ROOT / "jobs/influenza_1978.csv"),
        "observe": {"in_bed": "I"},
        "loss": "negative_binomial",
        "free": {"beta": [0, 5], "gamma": [0, 2]},
    },
}
TRIALS = {
    "sweep": Trial(SWEEP),
    "one long chunk": Trial(sir(solver={"method": "rk4"}, sweep={"dt": [1e-4], "beta": grid(0.1, 1, 129)})),
    "strata": Trial(STRATA),
    "chance": Trial(CHANCE),
    "agents": Trial(agents(100, agents=3e5, infected=300, radius=5e-4, step_length=1e-3, tables=FILMED)),
    "own agents": Trial(HOUSEHOLDS | {"replicates": 5}),
    "posterior": Trial(POSTERIOR, ("posterior", "--draws", "800")),
    "extended sweep": Trial(SWEEP, before=changed(SWEEP, sweep={"gamma": grid(0.05, 0.3, 51)})),
    "extended sample": Trial(STRATA, before=changed(STRATA, sample={"points": 2048})),
    "extended chance": Trial(CHANCE, before=CHANCE | {"replicates": 700}),
    "extended agents": Trial(HOUSEHOLDS | {"replicates": 6}, before=HOUSEHOLDS | {"replicates": 3}),
}


def become_run(folder, arguments, ranks):
    os.chdir(folder)
    log = os.open("log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    for descriptor in (1, 2):
        os.dup2(log, descriptor)
    if ranks > 1:
        os.execvp("env", command(*arguments, ranks=ranks))
    sys.argv = ["mpisim", *arguments]
    mpisim()


def start(arguments, ranks=1):
    process = PROCESSES.Process(target=become_run, args=(Path.cwd(), arguments, ranks), daemon=True)
    process.start()
    return process


def ended(process, allowed=None):
    process.join(TIMEOUT)
    log = Path("log").read_text() if Path("log").exists() else ""
    assert process.exitcode is not None and (allowed is None or process.exitcode in allowed), log
    assert "Traceback" not in log and "damaged" not in log, log
    return process.exitcode


def await_first_write(process, store, before):
    deadline = time.monotonic() + TIMEOUT
    while process.is_alive() and not files_in(store) - before:
        assert time.monotonic() < deadline
        time.sleep(0.002)


def calm_run(arguments, store):
    """Return the seconds from the first write to the end."""
    process = start(arguments)
    await_first_write(process, store, set())
    started = time.monotonic()
    ended(process, [0])
    return time.monotonic() - started


def disturb(trial, seconds, rng, share_on_ranks):
    """Start a run and end it. Say if it was cut short."""
    ranks = int(rng.integers(2, 4)) if rng.random() < share_on_ranks else 1
    before, number = files_in("job.zarr"), signal.SIGKILL if rng.random() < 0.7 else signal.SIGTERM
    process = start(trial.arguments("job.zarr"), ranks)
    await_first_write(process, "job.zarr", before)
    # Even in its logarithm, since the steps at the start are short.
    time.sleep(math.exp(rng.uniform(math.log(seconds / 300), math.log(seconds))))
    if process.is_alive():
        send(ranks_of(process) if ranks > 1 else [process.pid], number)
    return ended(process, [0, 75] if number == signal.SIGTERM else None) != 0


def solved_cases(trial):
    if trial.words[0] != "run" or is_vacant(Path("job.zarr")):
        return 0
    found = survey(open_study(Path("job.zarr")), thorough=True)
    assert not found.damaged, found.describe_damage()
    return found.cases - found.unsolved


def campaign(trial, kills, rng, share_on_ranks):
    """Return how many stores were finished and compared."""
    if trial.before:
        calm_run(["run", str(write_job("before.toml", trial.before))], "before.zarr")
    write_job("job.toml", trial.job)
    seconds, stores = calm_run(trial.arguments("calm.zarr"), "calm.zarr"), 0
    # That run may have compiled its kernels.
    seconds = min(seconds, LONGEST_WAIT_SECONDS)
    while kills:
        if trial.before:
            shutil.copytree("before.zarr", "job.zarr")
        for _ in range(min(kills, MOST_KILLS_OF_A_STORE)):
            solved = solved_cases(trial)
            if not disturb(trial, seconds, rng, share_on_ranks):
                break
            kills -= 1
            assert solved_cases(trial) >= solved, "finished cases were lost"
        ended(start(trial.arguments("job.zarr")), [0])
        assert_same_stores("calm.zarr", "job.zarr")
        for pattern in ("checkpoints", "kept", "extension-*", "*.partial"):
            assert not list(Path("job.zarr/_run").glob(pattern)), pattern
        shutil.rmtree("job.zarr")
        stores += 1
    return stores


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000, help="in all, shared among the trials")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--on-ranks", type=float, default=0.3, help="the share of runs on two or three ranks")
    parser.add_argument("--only", action="append", choices=list(TRIALS), help="a trial; default: all")
    options = parser.parse_args()
    names, rng = options.only or list(TRIALS), np.random.default_rng(options.seed)
    for name, kills in Counter(names[kill % len(names)] for kill in range(options.kills)).items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            started, stores = time.monotonic(), campaign(TRIALS[name], kills, rng, options.on_ranks)
        print(f"{name:16}{kills:5} kills{stores:4} stores{time.monotonic() - started:6.0f} s", flush=True)
    print(f"{options.kills:,} kills changed no bit.")


if __name__ == "__main__":
    main()
