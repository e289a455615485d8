import json
import subprocess
import sys
from pathlib import Path

import pytest
from commands import TIMEOUT, cli, launcher, run_patched, write_job
from sample_jobs import agents, grid, sir

NO_WINDOWS = "import mpisim.parallel.board; mpisim.parallel.board._allocate_window = lambda ranks: None\n"


def test_the_tests_that_run_inside_ranks():
    tests = sorted(Path(__file__).parent.glob("*_in_ranks.py"))
    # Through mpi4py, so that a failure on one rank ends them all.
    line = [*launcher(7), sys.executable, "-m", "mpi4py", "-m", "pytest", "-xq", "--only-mpi", *tests]
    options = ["-p", "no:cacheprovider", "--assert=plain"]
    done = subprocess.run(line + options, capture_output=True, text=True, timeout=2 * TIMEOUT, input="")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("passed") == 7 and "skipped" not in done.stdout


@pytest.mark.parametrize(("failing", "board"), [([1], NO_WINDOWS), ([0, 1, 2], "")], ids=["one", "all"])
def test_an_exception_on_any_rank_ends_them_all_with_one_message(here, failing, board):
    patch = f"""{board}
from mpisim.engines.agents.engine import AgentEngine
if rank in {failing}: AgentEngine.solve = lambda *_: 1 / 0"""
    done = run_patched(patch, "run", write_job("job.toml", agents()), ranks=3)
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1
    assert "Traceback" not in done.stderr


def test_an_exception_on_one_rank_of_a_fit_ends_them_all(here):
    patch = """
from mpisim.parallel.ranks import Ranks
from_root = Ranks.from_root
if rank == 1: Ranks.from_root = lambda *arguments: (from_root(*arguments), 1 / 0)"""
    done = run_patched(patch, "fit", Path(__file__).parents[2] / "jobs/influenza_fit.toml", ranks=2)
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    ("slow", "board"), [(0, ""), (1, ""), (0, NO_WINDOWS)], ids=["root", "other", "messages"]
)
def test_no_chunk_waits_for_a_rank_that_is_held_up(here, slow, board):
    job = write_job("job.toml", sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.26, 211)}))
    chunks = int(cli("run", job, "--dry-run").stdout.split("chunks")[1].split()[0])
    # The slow rank's first chunk ends only once the other has done all the rest.
    patch = f"""{board}
import pathlib, time
from mpisim.engines.compartments.engine import CompartmentEngine
solve = CompartmentEngine.solve
def held_up(self, work):
    while len(list(pathlib.Path("job.zarr/status").glob("c.*"))) < {chunks - 1}:
        work.heartbeat.beat()
        time.sleep(0.01)
    return solve(self, work)
if rank == {slow}: CompartmentEngine.solve = held_up
"""
    assert run_patched(patch, "run", job, ranks=2).returncode == 0
    assert chunks > 2 and json.loads(cli("status", "job.zarr", "--json").stdout)["pending"] == 0


def test_info_tries_what_a_run_needs(here):
    lines = dict(line.split(None, 1) for line in cli("info", ranks=3).stdout.splitlines())
    assert lines["ranks"] == "3" and lines["hosts"].endswith("(3)") and "MPI" in lines["MPI"]
    assert "window" in lines["scheduling"] and "the same on every host" in lines["this"]


def test_mpi_is_started_for_one_thread(here):
    patch = """
from mpisim.parallel.ranks import world
world()
from mpi4py import MPI
assert MPI.Query_thread() == MPI.THREAD_FUNNELED"""
    assert run_patched(patch, "--version", ranks=2).returncode == 0
