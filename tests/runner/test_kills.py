import json
import os
import shutil
import signal

import numpy as np
import pytest
import xarray as xr
from commands import TIMEOUT, cli, write_job
from kills import disturb, finish_together, ranks_of, send, start, wait_until
from sample_jobs import agents, assert_same_bits, everything_on, grid, sir

import mpisim

# MPISIM_KILLS=100 makes this a long soak.
KILLS = int(os.environ.get("MPISIM_KILLS", "8"))
SWEEP = sir(
    solver={"method": "heun", "dt": 0.005},
    time={"save_every": 20},
    sweep={"beta": grid(0.1, 1, 301), "gamma": grid(0.05, 0.3, 201)},
)
MILLION = agents(
    500,
    agents=1e6,
    infected=1000,
    box=1000,
    step_length=0.5,
    radius=0.25,
    recovery_steps=20,
    tables={"output": {"snapshot_every": 250}},
)


@pytest.mark.timeout(600 + 30 * KILLS)
@pytest.mark.parametrize(
    ("job", "groups"), [(SWEEP, [""]), (MILLION, ["", "/snapshots/0"])], ids=["sweep", "agents"]
)
def test_nothing_is_lost_in_a_kill(here, job, groups):
    mpisim.run(job, "calm.zarr")
    rng, kills = np.random.default_rng(5), 0
    while kills < KILLS:
        for _ in range(8):
            if not disturb(write_job("job.toml", job), "job.zarr", rng, longest_wait=0.5):
                break
            kills += 1
        cli("run", "job.toml", ranks=2)
        for group in groups:
            assert_same_bits(xr.open_zarr(f"calm.zarr{group}"), xr.open_zarr(f"job.zarr{group}"))
        assert not list(here.glob("job.zarr/_run/checkpoints")) + list(here.rglob("job.zarr/_run/*.partial"))
        shutil.rmtree("job.zarr")


@pytest.mark.parametrize(("ranks", "number"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_one_signalled_rank_stops_all_in_the_middle_of_a_long_case(here, ranks, number):
    job = sir(solver={"method": "backward_euler"}, sweep={"dt": [1, 1e-7]})
    process = start("run", write_job("job.toml", job), ranks=ranks)
    wait_until((here / "job.zarr/status/c.0").exists, process)
    send(ranks_of(process)[-1:], number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 75
    assert errors.count("stopped with 1 of 2 cases done") == 1


def stopped_with_a_checkpoint(here, job):
    process = start("run", write_job("job.toml", job), "--checkpoint-every", 0.01, ranks=2)
    wait_until(lambda: list(here.glob("job.zarr/_run/checkpoints/*/manifest")), process)
    send(ranks_of(process), signal.SIGTERM)
    process.communicate(timeout=TIMEOUT)
    assert process.returncode == 75


def test_a_checkpoint_with_every_feature_resumes_on_other_ranks(here):
    job = everything_on(50_021, 400, 3)
    stopped_with_a_checkpoint(here, job)
    assert "resumes after step" in cli("run", "job.toml", ranks=3).stderr
    assert_same_bits(mpisim.run(job), mpisim.open_store("job.zarr"))


@pytest.mark.parametrize("pattern", ["manifest", "*/agents-1-0", "*/changes"])
def test_a_damaged_checkpoint_costs_only_time(here, pattern):
    job = everything_on(50_021, 400, 2)
    stopped_with_a_checkpoint(here, job)
    next(here.glob(f"job.zarr/_run/checkpoints/0/{pattern}")).write_bytes(b"")
    assert cli("run", "job.toml", ranks=2).stderr.count("start again") == 1
    assert_same_bits(mpisim.run(job), mpisim.open_store("job.zarr"))


def test_parts_that_start_together_on_no_store(here):
    job = write_job("job.toml", SWEEP)
    finish_together(*(start("run", job, "--part", f"{part}/4", ranks=2) for part in range(4)))
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store("job.zarr"))
    assert sorted(path.name for path in here.iterdir()) == ["job.toml", "job.zarr"]


@pytest.mark.parametrize(
    "job", [SWEEP, everything_on(50_021, 200, 2, output={"snapshot_every": 50})], ids=["sweep", "agents"]
)
def test_runs_that_overlap_by_mistake_do_no_damage(here, job):
    write_job("job.toml", job)
    finish_together(*(start("run", "job.toml", "--checkpoint-every", 0.02) for _ in range(3)))
    assert json.loads(cli("status", "job.zarr", "--json", "--verify").stdout)["pending"] == 0
    assert_same_bits(mpisim.run(job), mpisim.open_store("job.zarr"))
