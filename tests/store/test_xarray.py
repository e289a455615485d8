"""xarray's usual routes into, and out of, a store."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import cli
from sample_jobs import agents, assert_same_bits, grid, sir

import mpisim
from mpisim.analysis.exporting.netcdf import write_netcdf, write_study_netcdf
from mpisim.analysis.opening import open_view
from mpisim.analysis.selection import select

SWEEP = sir(
    sweep={"gamma": grid(0.05, 0.25, 5), "method": ["adaptive", "heun"]},
    sample={"design": "sobol", "points": 6, "ranges": {"beta": [0.1, 0.5]}},
    solver={"dt": 0.5},
    time={"save_every": 10},
)
FILMED = agents(tables={"replicates": 3, "output": {"snapshot_every": 10}})
# Zarr warns of consolidated metadata and of text when xarray writes.
xarray_writes = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.fixture
def study(here):
    return mpisim.run(SWEEP, "job.zarr").load()


@pytest.mark.filterwarnings("error")
def test_the_groups_of_a_case_open_by_every_route(here):
    mpisim.run(FILMED, "job.zarr")
    by_path, tree = xr.open_zarr("job.zarr/snapshots/2"), xr.open_datatree("job.zarr", engine="zarr")
    assert by_path.position.shape == (4, 300, 2)
    assert by_path.identical(xr.open_zarr("job.zarr", group="snapshots/2"))
    assert sorted(tree["snapshots"].children) == ["0", "1", "2"]
    assert np.array_equal(tree["snapshots/2"].position, by_path.position)
    assert np.array_equal(tree["snapshots/2"].time, by_path.time)


def test_a_run_lists_the_groups_of_a_released_store(here, request):
    shutil.copytree(request.config.rootpath / "tests/released/format_1/agents.zarr", "old.zarr")
    mpisim.run("old.zarr")
    assert xr.open_zarr("old.zarr", group="snapshots/0").identical(xr.open_zarr("old.zarr/snapshots/0"))


@xarray_writes
@pytest.mark.parametrize("consolidated", [True, False])
@pytest.mark.parametrize("mend", [["run"], ["status", "--verify"]], ids=["run", "verify"])
def test_attributes_come_back_after_a_variable_is_added(here, mend, consolidated):
    study = mpisim.run(FILMED, "job.zarr").load()
    added = xr.Dataset({"mine": 2 * study.I}, attrs={"note": "doubled"})
    added.to_zarr("job.zarr", mode="a", consolidated=consolidated)
    assert "job" not in xr.open_zarr("job.zarr", consolidated=consolidated).attrs
    assert mpisim.open_store("job.zarr").attrs["job"] == study.attrs["job"]
    assert "They are back" in cli(*mend, "job.zarr").stderr
    mended = xr.open_zarr("job.zarr")
    assert mended.attrs == study.attrs | added.attrs and np.array_equal(mended.mine, added.mine)
    assert_same_bits(study, mended.drop_vars("mine"))
    assert "position" in xr.open_zarr("job.zarr", group="snapshots/1")


def table(source, **sel):
    mpisim.analysis.export(source, "table.csv", sel=sel)
    return pd.read_csv("table.csv")


CUTS = {
    "all": (lambda data: data, {}),
    "values": (lambda data: data.sel(gamma=[0.2, 0.1]), {"gamma": [0.1, 0.2]}),
    "one case": (
        lambda data: data.isel(gamma=1, method=1, sample=4),
        {"gamma": 0.1, "method": "heun", "sample": 4},
    ),
    "samples": (lambda data: data.isel(sample=[5, 2]).transpose(), {"sample": [2, 5]}),
    "times": (lambda data: data.sel(time=[50, 100]), {"time": [50, 100]}),
    "variables": (lambda data: data[["I", "status"]], {"compartment": "I"}),
}


@xarray_writes
@pytest.mark.parametrize(("cut", "sel"), CUTS.values(), ids=CUTS)
def test_a_subset_that_xarray_saved_is_read_as_those_cases(study, cut, sel):
    subset = cut(xr.open_zarr("job.zarr"))
    subset.to_zarr("subset.zarr")
    for source in (subset, "subset.zarr"):
        pd.testing.assert_frame_equal(table(source), table("job.zarr", **sel))
    counts = json.loads(cli("status", "subset.zarr", "--json").stdout)
    assert counts["done"] == counts["cases"] == subset.status.size
    with pytest.raises(mpisim.InputError, match="can be read but not run"):
        mpisim.run(SWEEP, "subset.zarr")


@xarray_writes
def test_a_subset_is_plotted(study, here):
    study.isel(method=0, gamma=[1, 3]).drop_encoding().to_zarr("subset.zarr", zarr_format=2)
    cli("plot", "subset.zarr", "-o", "subset.png")
    assert (here / "subset.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[["I"]], "lacks `status`"),
        (lambda data: data.mean("sample", keep_attrs=True), "along 'sample'"),
        (lambda data: data.assign_coords(gamma=2 * data.gamma), "is not in its job"),
    ],
)
def test_what_is_more_than_cut_is_refused(study, change, message):
    with pytest.raises(mpisim.InputError, match=message):
        table(change(study))


def test_netcdf_holds_the_same_values_and_the_job(study, here):
    write_study_netcdf(open_view("job.zarr"), here / "all.nc")
    saved = xr.load_dataset("all.nc")
    assert_same_bits(study, saved)
    assert json.loads(saved.attrs["job"]) == study.attrs["job"] and "beta" in saved.coords
    pd.testing.assert_frame_equal(table("all.nc"), table("job.zarr"))
    view = select(open_view("job.zarr"), {"gamma": [0.1, 0.25], "time": 50}, time=study.time.values)
    write_study_netcdf(view, here / "some.nc")
    assert_same_bits(study.sel(gamma=[0.1, 0.25], time=[50]), xr.load_dataset("some.nc"))


def test_netcdf_holds_the_groups_of_its_cases(here):
    mpisim.run(FILMED, "job.zarr")
    write_study_netcdf(select(open_view("job.zarr"), {"replicate": [0, 2]}), here / "job.nc")
    assert sorted(xr.open_datatree("job.nc")["snapshots"].children) == ["0", "2"]
    assert_same_bits(xr.open_zarr("job.zarr/snapshots/2"), xr.load_dataset("job.nc", group="snapshots/2"))


def test_netcdf_of_a_fit(here, request):
    fit = mpisim.open_store(request.config.rootpath / "tests/released/format_1/fit.zarr").load()
    write_netcdf(fit, here / "fit.nc")
    assert_same_bits(fit, mpisim.open_store("fit.nc"))
    assert mpisim.open_store("fit.nc").attrs["job"] == fit.attrs["job"]
