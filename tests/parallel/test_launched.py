import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import TIMEOUT, cli, launcher, write_job
from sample_jobs import agents, assert_same_bits, changed, everything_on, grid, sir
from scipy.spatial import cKDTree

import mpisim


def run_on(ranks, job, name, *options):
    cli("run", write_job(f"{name}.toml", job), *options, ranks=ranks)
    return xr.open_zarr(f"{name}.zarr")


def run_script(ranks, text, *arguments):
    Path("script.py").write_text(text)
    line = [*launcher(ranks), sys.executable, "script.py", *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT, input="")


def test_the_tests_that_run_inside_ranks():
    tests = Path(__file__).with_name("test_in_ranks.py")
    line = [*launcher(6), sys.executable, "-m", "pytest", "-x", "--only-mpi", "-p", "no:cacheprovider", tests]
    done = subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT, input="")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("3 passed") == 6


@pytest.mark.filterwarnings("error")
def test_a_sweep_has_the_same_bits_on_any_ranks_and_opens_in_plain_xarray(here):
    job = sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.26, 211)})
    in_memory = mpisim.run(job)
    for ranks in (1, 2, 7):
        stored = run_on(ranks, job, f"on{ranks}")
        assert_same_bits(in_memory, stored)
    assert len(list(here.glob("on7.zarr/status/c.*"))) >= 7
    assert stored.I.sel(beta=0.13).shape == (211, 201)
    assert stored.peak.sel(compartment="I", beta=0.2, gamma=0.1) == pytest.approx(153.92666)


def test_agents_have_the_same_bits_on_any_ranks(here):
    job = agents(
        40,
        agents=20_011,
        radius=0.0018,
        distancing=0.3,
        pub_every=25,
        tables={"output": {"snapshot_every": 40}},
    )
    alone = run_on(1, job, "on1")
    assert 1000 < alone.S[-1] < 19_000
    for ranks in (2, 3, 7):
        assert_same_bits(alone, run_on(ranks, job, f"on{ranks}"))
        assert_same_bits(xr.open_zarr("on1.zarr/snapshots/0"), xr.open_zarr(f"on{ranks}.zarr/snapshots/0"))


@pytest.mark.parametrize("neighbours", ["cells", "blocked", "naive"])
def test_with_every_feature_on(here, neighbours):
    plain = everything_on(5003, 25, 3)
    alone = mpisim.run(changed(plain, output={"snapshot_every": 5}), "alone.zarr")
    job = changed(plain, solver={"neighbours": neighbours})
    assert_same_bits(alone, mpisim.run(job))
    assert_same_bits(alone, run_on(5, job, "off"))
    assert_same_bits(alone, run_on(5, changed(job, output={"snapshot_every": 5}), "on"))
    assert_same_bits(xr.open_zarr("alone.zarr/snapshots/0"), xr.open_zarr("on.zarr/snapshots/0"))


def test_a_population_large_enough_to_be_sorted_and_snapshot_in_blocks(here):
    job = everything_on(700_001, 6, 2, output={"snapshot_every": 6})
    assert_same_bits(run_on(1, job, "on1"), run_on(3, job, "on3"))
    assert_same_bits(xr.open_zarr("on1.zarr/snapshots/0"), xr.open_zarr("on3.zarr/snapshots/0"))


@pytest.mark.parametrize(("dimensions", "radius"), [(2, 0.01), (3, 0.04)])
def test_a_tree_replays_every_state_from_the_stored_positions(here, dimensions, radius):
    tables = {"output": {"snapshot_every": 1}}
    run_on(3, agents(30, dimensions, tables, agents=3001, radius=radius, distancing=0.2, pub_every=17), "job")
    snapshots = xr.open_zarr("job.zarr/snapshots/0").load()
    infected_on = np.where(snapshots.state[0] == 1, 0, np.inf)
    for step, position in list(enumerate(snapshots.position.values))[1:]:
        tree = cKDTree(position[(infected_on < step) & (step <= infected_on + 7)])
        infected_on[
            np.isinf(infected_on) & (tree.query_ball_point(position, radius, return_length=True) > 0)
        ] = step
        assert np.array_equal(snapshots.state[step], 1 * (infected_on <= step) + (infected_on + 7 <= step))
    assert np.isfinite(infected_on).sum() > 500


@pytest.mark.parametrize("options", [[], ["--ranks-per-case", 2], ["--ranks-per-case", 5]])
def test_an_ensemble_on_teams_of_any_size(here, options):
    job = agents(10, tables={"replicates": 3, "sweep": {"agents": [30_000, 11]}}, radius=0.004)
    assert_same_bits(mpisim.run(job), run_on(5, job, "job", *options))


PATCHED_RUN = """
import sys, time
from mpisim.cli import main
from mpisim.engines.agents.epidemic import Epidemic
from mpisim.parallel.launch import launch
from mpisim.store.study_store import StudyStore
{}
main()
"""


@pytest.mark.parametrize("failing", ["[1]", "[0, 1, 2]"])
def test_an_exception_on_any_rank_ends_them_all_with_one_message(here, failing):
    patch = f"if launch().rank in {failing}: Epidemic.advance = lambda self: 1 / 0"
    done = run_script(3, PATCHED_RUN.format(patch), "run", write_job("job.toml", agents()))
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("slow", [0, 1])
def test_no_chunk_waits_for_a_rank_that_is_held_up(here, slow):
    job = write_job("job.toml", sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.26, 211)}))
    chunks = int(cli("run", job, "--dry-run").stdout.split("chunks")[1].split()[0])
    # The slow rank's first chunk ends only once the other has done all the rest.
    patch = f"""
import pathlib, mpisim.engines.compartments.engine as work
solve = work._solve
def held_up(*arguments):
    while len(list(pathlib.Path("job.zarr/status").glob("c.*"))) < {chunks - 1}:
        time.sleep(0.01)
    solve(*arguments)
if launch().rank == {slow}: work._solve = held_up
"""
    assert run_script(2, PATCHED_RUN.format(patch), "run", job).returncode == 0
    assert json.loads(cli("status", "job.zarr", "--json").stdout)["pending"] == 0


def test_info_under_the_launcher():
    lines = dict(line.split(None, 1) for line in cli("info", ranks=3).stdout.splitlines())
    assert lines["ranks"] == "3" and lines["hosts"].endswith("(3)") and "MPI" in lines["MPI"]


def test_an_exception_on_one_rank_of_a_fit_ends_them_all(here):
    patch = "import mpisim.engines.ode.solve as ode\nif launch().rank == 1: ode.solve_into = lambda *_: 1 / 0"
    done = run_script(
        2, PATCHED_RUN.format(patch), "fit", Path(__file__).parents[2] / "jobs/influenza_fit.toml"
    )
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1
