"""Stores as released versions wrote them. Never remake them: add a folder for a new format."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import cli
from sample_jobs import assert_same_bits

import mpisim

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def stores(here):
    shutil.copytree(Path(__file__).with_name("format_1"), here, dirs_exist_ok=True)


def test_a_sweep_with_a_file_of_cases():
    assert "Every chunk matches" in cli("status", "ode.zarr", "--verify").stdout
    stored = mpisim.open_store("ode.zarr").load()
    assert stored.beta.values.tolist() == [0.2, 0.3]
    assert stored.S.loc["adaptive", 0, 200] == pytest.approx(202.957257, rel=1e-6)
    again = mpisim.run("ode.zarr", "again.zarr")
    xr.testing.assert_allclose(
        stored.drop_vars("newton_iterations"), again.drop_vars("newton_iterations"), atol=1e-3
    )


def test_agents_with_snapshots():
    assert "Every chunk matches" in cli("status", "agents.zarr", "--verify").stdout
    stored, snapshots = (
        mpisim.open_store("agents.zarr").load(),
        xr.open_zarr("agents.zarr/snapshots/0").load(),
    )
    assert_same_bits(stored, mpisim.run("agents.zarr", "again.zarr"))
    assert (snapshots.state[-1] == 2).sum() == stored.R[-1] > 0
    assert np.array_equal(snapshots.position.notnull().all("axis"), snapshots.state >= 0)


def test_a_checkpoint_resumes_to_the_same_end():
    assert "resumes after step 12" in cli("run", "checkpoint.zarr", ranks=2).stderr
    assert_same_bits(mpisim.open_store("checkpoint.zarr"), mpisim.open_store("agents.zarr"))


def test_a_fit():
    stored = mpisim.open_store("fit.zarr").load()
    assert stored.estimate.sel(parameter="beta") == pytest.approx(1.669226, abs=1e-5)
    assert stored.loss == pytest.approx(4121.94, abs=0.01)
    assert (stored.lower < stored.estimate).all() and (stored.estimate < stored.upper).all()
