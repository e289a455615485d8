"""A chunk that outlasts a run: its finished cases are kept."""

import json
import shutil
import time

import numpy as np
import pytest
from commands import cli
from sample_jobs import changed, grid, sir
from stores import assert_same_stores

import mpisim
from mpisim.engines import engine_for
from mpisim.engines.compartments.solve import solve_into
from mpisim.errors import MpisimError, StoppedError
from mpisim.parallel.ranks import Ranks
from mpisim.runner.parts import Part
from mpisim.runner.run import Options, run_into_store
from mpisim.runner.signals import StopRequest
from mpisim.runner.slurm.submit import work_left
from mpisim.runner.stores import open_study

JOB = sir(sweep={"beta": grid(0.1, 0.5, 11)})


@pytest.fixture
def interrupt(monkeypatch):
    """Make the engine solve four cases, from the end, and then do `afterwards`. Return the cases solved."""

    def patch(afterwards):
        cases = []

        class Slow:
            def __init__(self, study):
                self.engine = engine_for(study)

            def __getattr__(self, name):
                return getattr(self.engine, name)

            def solve(self, work):
                cases.extend(work.cases[-4:])
                self.engine.solve(
                    type(work)(**vars(work) | {"cases": work.cases[-4:], "slots": work.slots[-4:]})
                )
                return len(work.cases) <= 4 or afterwards(work)

        monkeypatch.setattr("mpisim.runner.schedule.engine_for", Slow)
        return cases

    return patch


def test_each_stopped_run_gets_further(here, interrupt):
    mpisim.run(JOB, "calm.zarr")
    assert open_study(here / "calm.zarr").layout.chunks.count == 1
    solved, left = interrupt(lambda work: False), []
    for count in (7, 3):
        with pytest.raises(StoppedError, match=f"{count} of 11 cases left"):
            mpisim.run(JOB, "job.zarr")
        left.append(work_left(open_study(here / "job.zarr"), Part()))
    assert json.loads(cli("status", "job.zarr", "--json").stdout)["checkpointed"] == 8
    mpisim.run(JOB, "job.zarr")
    assert left[0] > left[1] > 0 == work_left(open_study(here / "job.zarr"), Part())
    assert sorted(solved) == list(range(11)) and not (here / "job.zarr/_run/kept").exists()
    assert_same_stores("calm.zarr", "job.zarr")


def test_a_crash_keeps_the_cases_of_the_last_checkpoint(here, interrupt):
    interrupt(lambda work: work.heartbeat.beat() or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_into_store(JOB, here / "job.zarr", Options(checkpoint_every=1e-9), Ranks(), StopRequest())
    assert "Ran 7 cases" in cli("run", "job.zarr").stdout


@pytest.mark.parametrize("crashes_at", [0, 1])
def test_a_checkpoint_takes_no_case_before_its_likelihood_has_flagged_it(here, monkeypatch, crashes_at):
    (here / "data.csv").write_text("time,ill\n1,3\n")
    fit = {"data": "data.csv", "observe": {"ill": "I"}, "loss": "poisson", "particles": 40_000}
    job = sir(replicates=3, solver={"method": "gillespie"}, fit=fit, output={"log_likelihood": True})
    job = changed(job, initial={"I": 0})
    with pytest.raises(ZeroDivisionError), monkeypatch.context() as patch:
        calls = iter(range(3))

        def solve_and_crash(results, task):
            remarks = solve_into(results, task)
            # Time for a checkpoint.
            time.sleep(0.3)
            return 1 / 0 if next(calls) == crashes_at else remarks

        patch.setattr("mpisim.engines.compartments.likelihood.solve_into", solve_and_crash)
        run_into_store(job, here / "job.zarr", Options(checkpoint_every=1e-9), Ranks(), StopRequest())
    assert (mpisim.run(job, "job.zarr").status == 5).all()


@pytest.mark.parametrize("is_damaged", [False, True])
def test_kept_cases_are_carried_into_an_extension_unless_damaged(here, interrupt, monkeypatch, is_damaged):
    wider = changed(JOB, sweep={"beta": grid(0.1, 0.5, 21)})
    mpisim.run(wider, "calm.zarr")
    interrupt(lambda work: False)
    with pytest.raises(StoppedError):
        mpisim.run(JOB, "job.zarr")
    if is_damaged:
        (here / "job.zarr/_run/kept/0").write_bytes(b"rubbish")
    with pytest.raises(StoppedError, match=f"{17 if is_damaged else 13} of 21"):
        mpisim.run(wider, "job.zarr", extend=True)
    cli("run", "job.zarr")
    assert_same_stores("calm.zarr", "job.zarr")


def test_a_run_does_not_write_into_a_store_that_has_taken_the_place_of_its_own(here, interrupt):
    other = mpisim.run(changed(JOB, parameters={"gamma": 0.2}), "other.zarr").load()

    def replace_the_store(work):
        shutil.rmtree("job.zarr")
        (here / "other.zarr").rename("job.zarr")
        work.buffers["status"][:] = 1
        return True

    interrupt(replace_the_store)
    with pytest.raises(MpisimError, match=r"job\.zarr: was removed or replaced"):
        mpisim.run(JOB, "job.zarr")
    assert np.array_equal(other.I, mpisim.open_store("job.zarr").I)
