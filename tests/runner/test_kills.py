import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import TIMEOUT, cli, write_job
from kills import finish_together, ranks_of, send, start, wait_until
from sample_jobs import assert_same_bits, everything_on, grid, sir
from stores import assert_same_stores

import mpisim

SWEEP = sir(
    solver={"method": "heun", "dt": 0.02},
    time={"save_every": 20},
    sweep={"beta": grid(0.1, 1, 101), "gamma": grid(0.05, 0.3, 101)},
)
LONG_WALK = everything_on(20_011, 400, 3)


@pytest.mark.long
def test_a_few_kills_of_the_campaign():
    script = Path(__file__).parents[2] / "analysis/kill_campaign.py"
    trials = ("sweep", "agents", "posterior", "extended chance", "extended agents")
    line = [sys.executable, script, "--kills=10", "--on-ranks=0.2", *(f"--only={name}" for name in trials)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT, input="")
    assert done.returncode == 0 and "10 kills changed no bit" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(("ranks", "number"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_one_signalled_rank_stops_all_in_the_middle_of_a_long_case(here, ranks, number):
    job = sir(solver={"method": "backward_euler"}, sweep={"dt": [1, 1e-7]})
    process = start("run", write_job("job.toml", job), ranks=ranks)
    wait_until((here / "job.zarr/status/c.0").exists, process)
    send(ranks_of(process)[-1:], number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 75
    assert errors.count("stopped with 1 of 2 cases done") == 1


def test_a_kill_in_a_long_chunk_spares_its_finished_cases(here):
    sweep = {"beta": grid(0.1, 0.5, 7), "method": ["adaptive", "backward_euler"]}
    job = write_job("job.toml", sir(solver={"dt": 1e-7}, sweep=sweep))
    process = start("run", job, "--checkpoint-every", 0.1)
    wait_until((here / "job.zarr/_run/kept/0").exists, process)
    process.kill()
    process.communicate(timeout=TIMEOUT)
    counts = json.loads(cli("status", "job.zarr", "--json").stdout)
    assert counts["pending"] == 14 and 0 < counts["checkpointed"] <= 7


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A folder with `job.zarr`, which two ranks left at a checkpoint, and `calm.zarr`."""
    folder = tmp_path_factory.mktemp("stopped")
    mpisim.run(write_job(folder / "job.toml", LONG_WALK), folder / "calm.zarr")
    process = start("run", "job.toml", "--checkpoint-every", 0.01, ranks=2, cwd=folder)
    wait_until(lambda: list(folder.glob("job.zarr/_run/checkpoints/*/manifest")), process)
    send(ranks_of(process), signal.SIGTERM)
    process.communicate(timeout=TIMEOUT)
    assert process.returncode == 75
    return folder


def test_a_checkpoint_with_every_feature_resumes_on_other_ranks(here, stopped):
    shutil.copytree(stopped / "job.zarr", "job.zarr")
    assert "resumes after step" in cli("run", "job.zarr", ranks=3).stderr
    assert_same_stores(stopped / "calm.zarr", "job.zarr")


@pytest.mark.parametrize(("pattern", "ranks"), [("manifest", 1), ("*/agents-1-0", 2), ("*/changes", 1)])
def test_a_damaged_checkpoint_costs_only_time(here, stopped, pattern, ranks):
    shutil.copytree(stopped / "job.zarr", "job.zarr")
    next(here.glob(f"job.zarr/_run/checkpoints/0/{pattern}")).write_bytes(b"")
    assert cli("run", "job.zarr", ranks=ranks).stderr.count("start again") == 1
    assert_same_stores(stopped / "calm.zarr", "job.zarr")


def test_parts_that_start_together_on_no_store(here):
    job = write_job("job.toml", SWEEP)
    finish_together(*(start("run", job, "--part", f"{part}/3", ranks=1 + part % 2) for part in range(3)))
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store("job.zarr"))
    assert sorted(path.name for path in here.iterdir()) == ["job.toml", "job.zarr"]


@pytest.mark.parametrize(
    "job", [SWEEP, everything_on(20_011, 200, 2, output={"snapshot_every": 50})], ids=["sweep", "agents"]
)
def test_runs_that_overlap_by_mistake_do_no_damage(here, job):
    write_job("job.toml", job)
    finish_together(*(start("run", "job.toml", "--checkpoint-every", 0.02) for _ in range(3)))
    assert json.loads(cli("status", "job.zarr", "--json", "--verify").stdout)["pending"] == 0
    assert_same_bits(mpisim.run(job), mpisim.open_store("job.zarr"))
