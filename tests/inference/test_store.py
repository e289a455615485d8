"""A fit's store, and starts from a study's."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import mpisim


def test_plain_xarray_opens_the_store(influenza):
    fit = mpisim.fit(influenza, "flu.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xr.testing.assert_identical(xr.open_zarr("flu.zarr").load(), fit)
    assert fit.time.values.tolist() == list(range(1, 15))


def test_the_same_fit_is_shown_again_whatever_its_file_is_called(influenza):
    fit = mpisim.fit(influenza, "flu.zarr")
    written = Path("flu.zarr/zarr.json").stat().st_mtime_ns
    assert mpisim.fit(influenza, "flu.zarr", data=shutil.copy("influenza_1978.csv", "copy.csv")).identical(
        fit
    )
    assert Path("flu.zarr/zarr.json").stat().st_mtime_ns == written


def test_another_fit_is_refused_with_the_difference(influenza):
    mpisim.fit(influenza, "flu.zarr")
    Path("other.csv").write_text(Path("influenza_1978.csv").read_text().replace(",298", ",289"))
    with pytest.raises(mpisim.InputError, match="the data have changed"):
        mpisim.fit(influenza, "flu.zarr", data="other.csv")
    influenza["fit"]["loss"] = "poisson"
    with pytest.raises(mpisim.InputError, match=r"fit\.loss is 'squares' in the store and 'poisson' here"):
        mpisim.fit(influenza, "flu.zarr")
    mpisim.fit(influenza, "flu.zarr", overwrite=True)
    assert mpisim.open_store("flu.zarr").loss.item() == pytest.approx(76.2891)


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"rubbish")])
def test_a_damaged_store_is_not_shown(influenza, damage):
    mpisim.fit(influenza, "flu.zarr")
    damage(Path("flu.zarr/upper/c.0"))
    with pytest.raises(mpisim.InputError, match="is damaged"):
        mpisim.fit(influenza, "flu.zarr")


def test_overwrite_spares_a_study_and_a_strange_folder(influenza):
    mpisim.run(influenza | {"time": {"end": 3}, "parameters": {"beta": 1, "gamma": 1}}, "study.zarr")
    for store, message in [("study.zarr", "holds a study"), (".", "not an mpisim store")]:
        with pytest.raises(mpisim.InputError, match=message):
            mpisim.fit(influenza, store, overwrite=True)


def test_a_sweep_gives_starts_and_its_loss_surface(influenza, documented_jobs, scipy_sir):
    job = documented_jobs[-1] | {"time": {"end": 5, "save_every": 2.5}}
    mpisim.run(job, "sweep.zarr")
    mpisim.fit(job, "flu.zarr", from_store="sweep.zarr")
    fit = mpisim.open_store("flu.zarr")
    squares = np.square(scipy_sir(fit.time.values, 2.5, 0.3, (762, 1, 0))[1] - fit.data.values[0]).sum()
    assert fit.loss_surface.sel(beta=2.5, gamma=0.3).item() == pytest.approx(squares, rel=1e-7)
    assert [1.65, 0.45] in fit.start_initial[fit.start_origin == "sweep"].values.round(9).tolist()
    assert fit.estimate.values == pytest.approx([1.669226, 0.443450], rel=1e-5)


def test_the_surface_of_a_sample_is_at_the_best_dispersion(influenza, scipy_sir):
    sample = {"design": "lhs", "points": 7, "ranges": {"beta": [1, 3]}}
    job = influenza | {"time": {"end": 1}, "parameters": {"gamma": 0.5}, "sample": sample}
    job["fit"]["loss"] = "negative_binomial"
    mpisim.run(job, "sample.zarr")
    mpisim.fit(job, "flu.zarr", from_store="sample.zarr")
    fit = xr.open_zarr("flu.zarr")
    case = fit.loss_surface[3]
    mean = scipy_sir(fit.time.values, case.beta.item(), 0.5, (762, 1, 0))[1]
    least = optimize.minimize_scalar(
        lambda size: -stats.nbinom.logpmf(fit.data.values[0], size, size / (size + mean)).sum(),
        bounds=(0.01, 99),
    )
    assert case.item() == pytest.approx(least.fun, rel=1e-7)


def test_a_sweep_of_something_fixed_is_refused(influenza):
    study = {"time": {"end": 1}, "initial": {"S": "n", "I": 1}, "parameters": {"beta": 1, "gamma": 1}}
    mpisim.run(influenza | study | {"sweep": {"n": [10, 20]}}, "sweep.zarr")
    with pytest.raises(mpisim.InputError, match="varies 'n', which is not free"):
        mpisim.fit(influenza, from_store="sweep.zarr")
