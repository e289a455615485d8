import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import cli, write_job
from kills import finish_together, start
from sample_jobs import agents, changed, grid, own, sir
from stores import assert_same_stores

import mpisim
from mpisim.engines import engine_for
from mpisim.runner.prepare import plan_job

COARSE = sir(sweep={"beta": grid(0.1, 0.5, 21), "gamma": grid(0.05, 0.25, 41)}, time={"save_every": 20})
FINE = changed(COARSE, sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.25, 81)})
SOBOL = sir(sample={"design": "sobol", "points": 512, "ranges": {"beta": [0.1, 0.5], "gamma": [0.05, 0.2]}})
RANDOM = changed(
    SOBOL, sample={"design": "random", "points": 7}, sweep={"method": ["euler"]}, solver={"dt": 1}
)
FILMED = agents(12, tables={"sweep": {"agents": [50, 20]}, "output": {"snapshot_every": 6}})


@pytest.fixture
def solved(monkeypatch):
    """The numbers of the cases that any engine is given."""
    cases = []

    class Watched:
        def __init__(self, study):
            self.engine = engine_for(study)

        def __getattr__(self, name):
            return getattr(self.engine, name)

        def solve(self, work):
            cases.extend(work.cases)
            return self.engine.solve(work)

    monkeypatch.setattr("mpisim.runner.schedule.engine_for", Watched)
    return cases


EXTENSIONS = {
    "two axes refined": (COARSE, FINE, 41 * 81 - 21 * 41),
    "reordered and cut": (COARSE, changed(COARSE, sweep={"beta": [0.5, 0.333, 0.1]}), 41),
    "sobol doubled": (SOBOL, changed(SOBOL, sample={"points": 1024}), 512),
    "random and a method": (
        RANDOM,
        changed(RANDOM, sample={"points": 9}, sweep={"method": ["backward_euler", "adaptive", "euler"]}),
        20,
    ),
    "replicates raised": (FILMED | {"replicates": 2}, FILMED | {"replicates": 5}, 6),
    "first replicates": (FILMED, changed(FILMED, replicates=2, sweep={"agents": [20, 99, 50]}), 4),
    "one case": (agents(), agents(tables={"replicates": 3}), 2),
}


@pytest.mark.parametrize(("old", "new", "added"), EXTENSIONS.values(), ids=EXTENSIONS)
def test_it_equals_a_fresh_run_and_solves_only_the_new_cases(here, solved, old, new, added):
    mpisim.run(new, "fresh.zarr")
    mpisim.run(old, "job.zarr")
    with pytest.raises(mpisim.InputError, match="--extend"):
        mpisim.run(new, "job.zarr")
    solved.clear()
    assert mpisim.run(new, "job.zarr", extend=True).attrs == mpisim.open_store("fresh.zarr").attrs
    assert len(solved) == added
    assert_same_stores("fresh.zarr", "job.zarr")
    assert sorted(path.name for path in here.iterdir()) == ["fresh.zarr", "job.zarr"]


def test_what_is_pending_or_damaged_is_solved_too(here, solved):
    cli("run", write_job("job.toml", FINE), "--part", "0/2")
    done = int((xr.open_zarr("job.zarr").status > 0).sum())
    first = (here / "job.zarr/I/c.0.0.0").read_bytes()
    (here / "job.zarr/I/c.0.0.0").write_bytes(bytes(len(first)))
    wider = changed(FINE, sweep={"beta": grid(0.1, 0.6, 51)})
    mpisim.run(wider, "job.zarr", extend=True)
    assert len(solved) == 51 * 81 - done + plan_job(FINE).chunks.length
    mpisim.run(wider, "fresh.zarr")
    assert_same_stores("fresh.zarr", "job.zarr")


def test_flagged_cases_stay_flagged(here):
    job = own({"growth": "-> X: r * X**2"}, {"X": 1}, 2, sweep={"r": [0.1, 1]})
    flags = mpisim.run(job, "job.zarr").status.values.tolist()
    wider = mpisim.run(changed(job, sweep={"r": [1, 0.2, 0.1]}), "job.zarr", extend=True)
    assert flags[1] > 1 and wider.status.values.tolist() == [flags[1], 1, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (COARSE, changed(FINE, time={"end": 100}), "time.end is 200 in the store and 100"),
        (SOBOL, changed(SOBOL, seed=1, sample={"points": 1024}), "seed"),
        (
            changed(SOBOL, sample={"design": "lhs"}),
            changed(SOBOL, sample={"design": "lhs", "points": 9}),
            "moves all",
        ),
        (sir(), sir(sweep={"beta": [0.2, 0.3]}), "sweep.beta is not given"),
    ],
)
def test_any_other_change_is_refused(here, old, new, message):
    before = mpisim.run(old, "job.zarr").load()
    with pytest.raises(mpisim.InputError, match=message):
        mpisim.run(new, "job.zarr", extend=True)
    with pytest.raises(mpisim.InputError) as refusal:
        mpisim.run(new, "job.zarr")
    assert "--extend" not in str(refusal.value)
    assert before.identical(mpisim.open_store("job.zarr").load())


@pytest.mark.filterwarnings("ignore")
def test_a_variable_of_the_users_own_is_not_lost(here):
    mpisim.run(COARSE, "job.zarr").final.sum("compartment").to_dataset(name="mine").to_zarr(
        "job.zarr", mode="a"
    )
    with pytest.raises(mpisim.InputError, match="holds 'mine'"):
        mpisim.run(FINE, "job.zarr", extend=True)


def test_the_command_in_parts_that_start_together(here):
    mpisim.run(COARSE, "job.zarr")
    job = write_job("job.toml", FINE)
    assert "keeps 861 finished, and leaves 2,460 to run" in cli("run", job, "--extend", "--dry-run").stdout
    assert "Choose one" in cli("run", job, "--extend", "--overwrite", code=2).stderr
    assert json.loads(cli("status", "job.zarr", "--json").stdout)["cases"] == 861
    finish_together(*(start("run", job, "--extend", "--part", f"{part}/3") for part in range(3)))
    assert "Nothing to do" in cli("run", job, "--extend").stdout
    mpisim.run(FINE, "fresh.zarr")
    assert_same_stores("fresh.zarr", "job.zarr")
    assert "drops 2,460 finished" in cli("run", write_job("job.toml", COARSE), "--extend").stderr


class Killed(BaseException):
    pass


def test_a_kill_before_any_change_of_a_name_loses_no_case(here, solved, monkeypatch):
    """Files are whole or absent, so the moments that differ are those between changes of names."""
    old = agents(2, tables={"replicates": 2, "output": {"snapshot_every": 2, "trajectories": False}})
    new = old | {"replicates": 3}
    mpisim.run(new, "fresh.zarr")
    left, moment = [np.inf], 0

    def mortal(function):
        def call(*arguments, **options):
            # Once dead, the process does none of its clearing up either.
            left[0] -= not re.search("snapshots|peak", str(arguments[-1]))
            if left[0] < 0:
                raise Killed
            return function(*arguments, **options)

        return call

    for name in ("os.rename", "os.replace", "shutil.rmtree"):
        module, function = name.split(".")
        monkeypatch.setattr(name, mortal(getattr(__import__(module), function)))
    while True:
        mpisim.run(old, store := Path(f"{moment}.zarr"))
        solved.clear()
        left[0] = moment
        try:
            mpisim.run(new, store, extend=True)
            break
        except Killed:
            left[0] = np.inf
        assert (mpisim.open_store(store).status[:2] == 1).all()
        mpisim.run(new, store, extend=True)
        assert set(solved) == {2}
        assert_same_stores("fresh.zarr", store)
        moment += 1
    assert moment > 9 and not [name for name in os.listdir() if name.endswith("replaced")]  # noqa: PTH208
