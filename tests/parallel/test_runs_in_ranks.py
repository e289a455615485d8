"""Whole runs inside one mpiexec, on groups of its ranks. `test_launched.py` starts them."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from featured import job_with
from sample_jobs import agents, assert_same_bits, changed, everything_on, grid, sir
from scipy.spatial import cKDTree
from stores import assert_same_stores

import mpisim
from mpisim.parallel.ranks import world
from mpisim.runner.run import Options, run_into_store
from mpisim.runner.signals import StopRequest

pytestmark = [pytest.mark.mpi(min_size=7), pytest.mark.filterwarnings("error")]

SWEEP = sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.26, 211)})


@pytest.fixture(autouse=True)
def shared_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(world().broadcast(tmp_path))
    yield
    world().wait()


@pytest.fixture(params=["window", "messages"])
def either_board(request, monkeypatch):
    if request.param == "messages":
        monkeypatch.setattr("mpisim.parallel.board._allocate_window", lambda ranks: None)


def run_on(count, job, store, **options):
    """Run on the first `count` ranks, while the others sleep."""
    group = world().split(world().rank < count)
    if world().rank < count:
        run_into_store(job, Path(store), Options(**options), group, StopRequest())
    world().wait()
    group.free()
    return store


def check(assertion, *arguments):
    if world().is_root:
        assertion(*arguments)


def test_a_sweep_has_the_same_bits_on_any_ranks(either_board):
    in_memory = mpisim.run(SWEEP)
    for count in (1, 2, 7):
        store = run_on(count, SWEEP, f"on{count}.zarr")
        check(lambda store: assert_same_bits(in_memory, xr.open_zarr(store)), store)
    assert len(os.listdir("on7.zarr/status")) > 7  # noqa: PTH208
    assert in_memory.peak.sel(compartment="I", beta=0.2, gamma=0.1) == pytest.approx(153.92666)


@pytest.mark.parametrize(("method", "betas"), [("adaptive", 1901), ("gillespie", 301)])
def test_strata_with_triggers_series_and_pulses_have_the_same_bits_on_any_ranks(method, betas):
    features = ("strata", "stages", "matrices", "series", "pulses", "triggers", "dates", "saved")
    job = changed(job_with(features, method), sweep={"beta": grid(0.4, 1.2, betas)})
    alone = run_on(1, job, "on1.zarr")
    assert len(os.listdir("on1.zarr/status")) > 3  # noqa: PTH208
    assert 0.1 < xr.open_zarr(alone).first_on.isnull().mean() < 0.9
    for count in (2, 7):
        check(assert_same_stores, alone, run_on(count, job, f"on{count}.zarr"))


def test_agents_have_the_same_bits_on_any_ranks():
    tables = {"output": {"snapshot_every": 40}}
    job = agents(40, tables=tables, agents=20_011, radius=0.0018, distancing=0.3, pub_every=25)
    alone = run_on(1, job, "on1.zarr")
    assert 1000 < xr.open_zarr(alone).S[-1] < 19_000
    for count in (2, 3, 7):
        check(assert_same_stores, alone, run_on(count, job, f"on{count}.zarr"))


@pytest.mark.parametrize("neighbours", ["cells", "blocked", "naive"])
def test_with_every_feature_on(neighbours):
    plain = everything_on(5003, 25, 3, output={"snapshot_every": 5})
    alone, job = run_on(1, plain, "alone.zarr"), changed(plain, solver={"neighbours": neighbours})
    check(assert_same_stores, alone, run_on(5, job, "on.zarr"))
    without = run_on(3, changed(job, output=None), "off.zarr")
    check(lambda: assert_same_bits(xr.open_zarr(alone), xr.open_zarr(without)))


def test_a_population_large_enough_to_be_sorted_and_snapshot_in_blocks():
    job = everything_on(700_001, 6, 2, output={"snapshot_every": 6})
    check(assert_same_stores, run_on(1, job, "on1.zarr"), run_on(3, job, "on3.zarr"))


@pytest.mark.parametrize(("dimensions", "radius"), [(2, 0.01), (3, 0.04)])
def test_a_tree_replays_every_state_from_the_stored_positions(dimensions, radius):
    tables = {"output": {"snapshot_every": 1}}
    job = agents(30, dimensions, tables, agents=3001, radius=radius, distancing=0.2, pub_every=17)
    check(assert_a_tree_agrees, run_on(3, job, "job.zarr"), radius)


def assert_a_tree_agrees(store, radius):
    snapshots = xr.open_zarr(store, group="snapshots/0").load()
    infected_on = np.where(snapshots.state[0] == 1, 0, np.inf)
    for step, position in list(enumerate(snapshots.position.values))[1:]:
        tree = cKDTree(position[(infected_on < step) & (step <= infected_on + 7)])
        is_near = tree.query_ball_point(position, radius, return_length=True) > 0
        infected_on[np.isinf(infected_on) & is_near] = step
        assert np.array_equal(snapshots.state[step], 1 * (infected_on <= step) + (infected_on + 7 <= step))
    assert np.isfinite(infected_on).sum() > 500


def test_an_ensemble_on_teams_of_any_size(either_board):
    job = agents(10, tables={"replicates": 3, "sweep": {"agents": [30_000, 11]}}, radius=0.004)
    alone = run_on(1, job, "alone.zarr")
    for size in (None, 2, 5):
        check(assert_same_stores, alone, run_on(5, job, f"by{size}.zarr", ranks_per_case=size))


def test_an_extension_on_other_ranks():
    wider = changed(SWEEP, sweep={"beta": grid(0.1, 0.5, 81)})
    run_on(2, SWEEP, "job.zarr")
    check(assert_same_stores, run_on(3, wider, "job.zarr", extend=True), run_on(1, wider, "fresh.zarr"))


def test_ranks_that_ask_for_different_things_are_refused():
    rank, fit = world().rank, Path(__file__).parents[2] / "jobs/influenza_fit.toml"
    Path(f"own{rank}").mkdir()
    Path(f"own{rank}/cases.csv").write_text(f"beta\n{0.2 + (rank == 4)}\n")
    for call, message in [
        (lambda: mpisim.run(sir(parameters={"beta": 0.2 + (rank == 3)})), "0 and 3.*beta is 0.2 and 1.2"),
        (lambda: mpisim.run(sir(), f"{rank}.zarr"), "store is .*0.zarr and .*1.zarr.*comm="),
        (lambda: mpisim.run(sir(), None if rank else "job.zarr"), "store is"),
        (lambda: mpisim.fit(fit, data=f"own{rank}/cases.csv"), "data is"),
        (lambda: mpisim.fit(fit) if rank else mpisim.run(fit), "function"),
        (lambda: os.chdir(f"own{rank}") or mpisim.run(sir(sample={"file": "cases.csv"})), "another file"),
        (lambda: mpisim.run(sir(), comm="world"), "comm: 'world' will not do"),
    ]:
        with pytest.raises(mpisim.InputError, match=message):
            call()
    assert not list(Path("..").glob("*.zarr"))


@pytest.mark.parametrize("groups", [3, 7])
def test_each_group_can_have_its_own_work(groups):
    number = world().rank % groups
    group = world().split(number)
    job = sir(sweep={"beta": [0.2, 0.3 + number]})
    for store in (None, f"{number}.zarr"):
        result = mpisim.run(job, store, comm=group.communicator)
        assert result.beta.values.tolist() == [0.2, 0.3 + number]
        assert result.final.sel(beta=0.2, compartment="S") == pytest.approx(202.957257)
    group.free()


def test_ranks_on_unlike_cpus_are_recorded_and_warned_of(monkeypatch, caplog):
    if world().rank == 5:
        monkeypatch.setattr("mpisim.runner.platforms.cpu_name", lambda: "abacus")
    for store in (None, "job.zarr"):
        assert [entry["cpu"] for entry in mpisim.run(sir(), store).attrs["platforms"]][1:] == ["abacus"]
    assert caplog.text.count("2 platforms") == 2 * world().is_root
