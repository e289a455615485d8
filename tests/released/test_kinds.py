"""Stores with strata, chance, agents of one's own and a posterior, as they were first written."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from commands import cli
from released.record_kinds import digest_of

import mpisim

FOLDER = Path(__file__).with_name("format_1_kinds")
DIGESTS = json.loads((FOLDER / "digests.json").read_text())


@pytest.fixture(autouse=True)
def stores(here):
    shutil.unpack_archive(FOLDER / "stores.zip", here)


@pytest.mark.parametrize("store", DIGESTS)
def test_a_store_opens_whole_and_can_be_drawn(store):
    cli("status", store, "--verify")
    mpisim.open_store(store)
    assert mpisim.analysis.plot(store).axes[0].has_data()
    assert digest_of(store) == DIGESTS[store]


@pytest.mark.parametrize("store", ["strata.zarr", "own_agents.zarr"])
def test_a_store_can_be_finished_without_its_files(store):
    then = mpisim.open_store(store).load()
    next(Path(store, "status").glob("c*")).unlink()
    xr.testing.assert_allclose(mpisim.run(store), then, rtol=1e-5, atol=1e-5)
