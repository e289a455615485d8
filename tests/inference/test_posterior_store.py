"""A posterior's store and command, and what is made from them."""

import json
import re
import shutil
import signal
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import TIMEOUT, cli, write_job
from kills import ranks_of, send, start, wait_until

import mpisim

JOBS = Path(__file__).parents[2] / "jobs"
FORECAST = JOBS / "influenza_forecast.toml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("posterior") / "influenza_forecast.posterior.zarr"
    return path, mpisim.posterior(FORECAST, path, draws=1000)


@pytest.fixture
def store(finished, here):
    return shutil.copytree(finished[0], Path(finished[0].name))


@pytest.fixture
def forecast(influenza):
    return tomllib.loads(FORECAST.read_text())


def test_plain_xarray_opens_the_store(finished):
    path, tree = finished
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xr.testing.assert_identical(xr.open_datatree(path, engine="zarr").load(), tree)
        assert xr.open_zarr(path, group="posterior").beta.dims == ("chain", "draw")
    assert tree["observed_data"].in_bed.values.tolist() == [3, 8, 26, 76, 225]
    assert tree["predictions"].time.values.tolist() == list(range(6, 19))
    assert tree["predictions"].date.values[-1] == "1978-02-08"


@pytest.mark.filterwarnings("ignore")
def test_arviz_agrees(finished):
    arviz = pytest.importorskip("arviz")
    tree, ours = xr.open_datatree(finished[0], engine="zarr"), finished[1].attrs["summary"]
    is_old = arviz.__version__.startswith("0.")
    data = arviz.from_datatree(tree) if is_old else tree
    theirs = arviz.summary(data, round_to="none")
    assert theirs["mean"].to_dict() == pytest.approx(ours["mean"])
    assert theirs["r_hat"].to_dict() == pytest.approx(ours["rhat"])
    assert theirs["ess_bulk"].clip(upper=1000).to_dict() == pytest.approx(ours["ess"], rel=0.05)
    assert (
        -30
        < getattr(arviz.loo(data), "elpd_loo" if is_old else "elpd")
        < data.log_likelihood.in_bed.sum("time").max()
    )


def test_the_hubs_table_gives_the_score(store, finished):
    (file,) = mpisim.analysis.export(store, "hub.csv", "quantiles")
    table = pd.read_csv(file, parse_dates=["reference_date", "target_end_date"])
    assert (
        " ".join(table)
        == "reference_date target horizon target_end_date location output_type output_type_id value"
    )
    assert ((table.target_end_date - table.reference_date).dt.days == table.horizon).all()
    assert len(table) == 23 * 13 and set(table.reference_date) == {pd.Timestamp("1978-01-26")}
    by_level = table.pivot(index="horizon", columns="output_type_id", values="value")[:9]
    seen, score = np.array([298, 258, 233, 189, 128, 68, 29, 14, 4]), 0
    for alpha in (0.02, 0.05, *np.arange(1, 10) / 10):
        low, high = by_level[round(alpha / 2, 3)], by_level[round(1 - alpha / 2, 3)]
        score += alpha / 2 * (high - low) + np.maximum(low - seen, 0) + np.maximum(seen - high, 0)
    expected = ((score + abs(by_level[0.5] - seen) / 2) / 11.5).mean()
    assert finished[1].attrs["summary"]["scores"]["in_bed"]["wis"] == pytest.approx(expected)


def test_scenarios_share_their_draws(store, finished, caplog):
    job = tomllib.loads((JOBS / "influenza_closure.toml").read_text())
    job["sample"]["points"] = 50
    study, draws = mpisim.run(job, "study.zarr"), finished[1]["posterior"]
    pairs = set(zip(draws.beta.values.ravel(), draws.gamma.values.ravel(), strict=True))
    assert set(zip(study.beta.values, study.gamma.values, strict=True)) < pairs
    assert (study.final.sel(compartment="R").diff("closure_day") > 0).all()
    assert "skipped 'spread', which the job does not use" in caplog.text
    job["sample"]["points"] = 1001
    with pytest.raises(mpisim.InputError, match="has 1,000 draws"):
        mpisim.run(job)


@pytest.mark.parametrize("damage", ["posterior/beta/c.0.0", "_run/particles.npz"])
def test_damage_is_mended_with_the_same_bits(store, finished, damage):
    (store / "predictions/in_bed/c.0.0.0").unlink()
    (store / damage).write_bytes(b"rubbish")
    with pytest.raises(mpisim.InputError, match="is damaged"):
        mpisim.analysis.export(store, "draws.csv")
    xr.testing.assert_identical(mpisim.posterior(store), finished[1])
    assert len(pd.read_csv(mpisim.analysis.export(store, "draws.csv")[0])) == 1000


def test_another_posterior_is_refused(store, forecast):
    with pytest.raises(mpisim.InputError, match="--draws is 1000 in the store and 4000 here"):
        mpisim.posterior(forecast, store)
    Path("other.csv").write_text(Path("influenza_1978.csv").read_text().replace(",298", ",289"))
    with pytest.raises(mpisim.InputError, match=r"the values in fit\.data have changed"):
        mpisim.posterior(forecast, store, draws=1000, data="other.csv")
    forecast["fit"]["priors"]["beta"]["sd"] = 2
    with pytest.raises(mpisim.InputError, match=r"fit\.priors\.beta\.sd is 1 in the store and 2 here"):
        mpisim.posterior(forecast, store, draws=1000)
    with pytest.raises(mpisim.InputError, match="holds a posterior, not a fit"):
        mpisim.fit(forecast, store, overwrite=True)


def test_the_same_bits_on_any_ranks_and_after_kills(forecast):
    forecast["solver"] = {"method": "binomial", "dt": 0.25}
    forecast["fit"]["particles"] = 300
    job, saved = write_job("flu.toml", forecast), Path("flu.posterior.zarr/_run/particles.npz")
    expected = mpisim.posterior(job, draws=200)
    for ranks, number in ((2, signal.SIGTERM), (1, signal.SIGKILL)):
        before = saved.exists() and saved.stat().st_ino
        process = start("posterior", job, "--draws", 200, ranks=ranks)
        wait_until(lambda before=before: saved.exists() and saved.stat().st_ino != before, process)
        send(ranks_of(process), number)
        _, errors = process.communicate(timeout=TIMEOUT)
        assert process.returncode == (75 if number == signal.SIGTERM else -9), errors
    job.unlink()
    report = json.loads(cli("posterior", "flu.posterior.zarr", "--json", ranks=3).stdout)
    assert report["mean"] == expected.attrs["summary"]["mean"]
    xr.testing.assert_equal(xr.open_datatree("flu.posterior.zarr", engine="zarr"), expected)


def test_a_gap_and_an_awkward_name(job_for):
    observe = {"I": "I", "=a/b c": "R + 1"}
    job = job_for("t,I,=a/b c\n1,13,3\n2,18,\n3,23,9\n4,30,15\n", loss="poisson", observe=observe, last=3)
    mpisim.posterior(job, "odd.zarr", draws=100)
    assert mpisim.open_store("odd.zarr")["log_likelihood"]["_a_b c"].time_1.values.tolist() == [1, 3]
    assert mpisim.analysis.plot("odd.zarr").axes[1].get_title("left").startswith("=a/b c")
    assert set(pd.read_csv(*mpisim.analysis.export("odd.zarr", "hub.csv", "quantiles")).target) == {
        "I",
        "'=a/b c",
    }


def test_a_free_initial_value_of_a_random_model_is_to_be_rounded(forecast):
    forecast |= {"solver": {"method": "gillespie"}, "initial": {"S": 762, "I": "seeded"}}
    forecast["fit"] |= {"free": forecast["fit"]["free"] | {"seeded": [1, 5]}, "particles": 2}
    with pytest.raises(mpisim.InputError, match=r"put round\(\) around it"):
        mpisim.posterior(forecast, draws=100)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"loss": None, "dispersion": None, "sd": "spread"}, "fit.loss: missing"),
        (
            {"priors": {"betta": {"distribution": "exponential", "mean": 1}}},
            "'betta' is not free. Did you mean 'beta'?",
        ),
        ({"priors": {"beta": {"distribution": "normal", "mean": 1}}}, "fit.priors.beta: 'sd' is missing"),
        ({"priors": {"beta": {"distribution": "beta", "mean": 0.5, "sd": 0.6}}}, "no beta prior has"),
        ({"priors": {"beta": {"distribution": "normal", "mean": 900, "sd": 1}}}, "next to no weight between"),
        ({"observe": {"in_bed": "0 * I"}}, "The model gives 0 where something was seen"),
        ({"observe": {"in_bed": "log(-I)"}}, "The model failed"),
    ],
)
def test_a_mistake(forecast, fit, message):
    with pytest.raises(mpisim.InputError, match=re.escape(message)):
        mpisim.posterior(forecast | {"fit": forecast["fit"] | fit}, "flu.zarr", draws=100)
    assert not Path("flu.zarr").exists()
