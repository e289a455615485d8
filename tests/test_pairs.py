"""Features are tried together, and with each method and command, since that is where they break.

With MPISIM_ALL_PAIRS set, every mix of features meets every method in every test, which takes minutes.
"""

import os
import signal
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import write_job
from featured import AGES, BETA, FEATURES, GAMMA, RANDOM, START, STEPS, job_with, write_rows
from featured import twin as solved_by_scipy
from sample_jobs import assert_same_bits, changed, grid
from scipy import stats

import mpisim
from mpisim import analysis
from mpisim.cli.app import app
from mpisim.job.source import read_source

pytestmark = pytest.mark.usefixtures("here")
twin = cache(solved_by_scipy)

BY_LEVEL = ("strata", "stages", "matrices", "series", "pulses", "triggers", "dates", "files", "saved")
MIXES = [
    FEATURES,
    BY_LEVEL,
    ("stages", "pulses", "dates", "compartments"),
    ("series", "triggers", "files", "saved", "float32"),
    ("strata", "sum", "stages", "triggers", "files"),
]
# Of the largest value. A fixed step finds a crossing only on its grid.
TOLERANCES = {"adaptive": 1e-5, "rk4": 4e-3, "backward_euler": 1e-3, "gillespie": 0.02, "binomial": 0.03}
WEEKS = [7, 14, 21, 28]


def some_or_all(*pairs):
    chosen = product(MIXES, STEPS) if os.environ.get("MPISIM_ALL_PAIRS") else pairs
    return [pytest.param(pair, id=f"mix{MIXES.index(pair[0])}-{pair[1]}") for pair in chosen]


@pytest.fixture(params=some_or_all((BY_LEVEL, "adaptive"), (FEATURES, "binomial")))
def mix(request):
    """Some features, and a method."""
    return request.param


@pytest.fixture
def job(mix):
    return changed(job_with(*mix), replicates=2 if mix[1] in RANDOM else None)


def command(*arguments):
    """Run `mpisim` in this process, where the kernels are loaded."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        assert not app(list(map(str, arguments)), standalone_mode=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def assert_same_values(found, expected):
    xr.testing.assert_equal(found[list(expected)].reset_coords(drop=True), expected.reset_coords(drop=True))


@pytest.mark.parametrize(
    "mix", some_or_all(*product([BY_LEVEL], STEPS), (FEATURES, "binomial"), (MIXES[2], "rk4"))
)
def test_every_method_agrees_with_scipy(mix):
    features, method = mix
    result = mpisim.run(changed(job_with(features, method), replicates=16 if method in RANDOM else None))
    expected = twin(features).sum("age") if "sum" in features else twin(features)
    assert (result.status == 1).all()
    assert ("S" in result, "ill" in result) == ("compartments" not in features, "saved" in features)
    assert ("date" in result.coords) == ("dates" in features)
    if method in RANDOM:
        assert not (result.I % 1).any()
        result = result.mean("replicate")
    for name in expected.keys() & result.keys():
        assert result[name].dims == expected[name].dims
        assert abs(result[name] - expected[name]).max() < TOLERANCES[method] * expected[name].max(), name
    total = result.I.sum("age") if "age" in result.dims else result.I
    assert result.final.sel(compartment="I") == pytest.approx(float(total[-1]), rel=1e-6)
    assert 1 - 1e-6 < result.peak.sel(compartment="I") / total.max() < 1.05
    if "triggers" in features:
        assert result.first_on.item() == pytest.approx(twin(features).began, rel=TOLERANCES[method])
        assert result.time_on.item() == pytest.approx(6, abs=0.02)


def test_a_case_is_the_same_when_swept_sampled_or_set(job):
    sample = {"design": "sobol", "points": 4, "ranges": {"gamma": [0.2, 0.3]}}
    case = mpisim.run(changed(job, sweep={"beta": [0.7, 0.8, 1]}, sample=sample)).sel(beta=0.8, sample=3)
    changes = ["--set", "parameters.beta=0.8", "--set", f"parameters.gamma={case.gamma.item()!r}"]
    command("run", write_job("job.toml", job), "--dry-run", *changes)
    assert not Path("job.zarr").exists()
    command("run", "job.toml", *changes)
    assert_same_values(case, mpisim.open_store("job.zarr"))


def test_a_method_is_the_same_when_swept(job, mix):
    others = sorted({mix[1], "adaptive", "binomial"})
    swept = mpisim.run(
        changed(job, sweep={"method": others}, solver={"dt": STEPS[mix[1]] or 0.5}, replicates=2)
    )
    case = swept.sel({"method": mix[1]})
    assert_same_values(case if mix[1] in RANDOM else case.isel(replicate=1), mpisim.run(job))


def test_a_store_is_extended_in_parts_and_finished_without_its_files(job):
    mpisim.run(changed(job, sweep={"beta": [0.7, 0.9]}), "job.zarr")
    wider = changed(job, sweep={"beta": grid(0.7, 0.9, 3)}, replicates=3 if "replicates" in job else None)
    fresh = mpisim.run(wider)
    for store, options in (("job.zarr", ["--extend"]), ("late.zarr", [])):
        command("run", write_job("job.toml", wider), "-o", store, "--part", "99/100", *options)
    for path in (Path("job.toml"), *Path().glob("*.csv")):
        path.unlink()
    for store in ("job.zarr", "late.zarr"):
        assert (mpisim.open_store(store).status == 0).any()
        assert_same_bits(mpisim.run(store), fresh)
    command("show", "late.zarr")


def test_results_are_shown_drawn_and_exported(job, mix, capsys):
    command("show", write_job("job.toml", job))
    shown = capsys.readouterr().out
    for feature, word in {"series": "season", "pulses": "tracing", "triggers": "lockdown"}.items():
        assert (word in shown) == (feature in mix[0])
    result = mpisim.run(changed(job, sweep={"beta": [0.7, 0.9]}))
    assert analysis.plot(result).axes[0].has_data()
    rows = pd.read_csv(*analysis.export(result, "out.csv"), converters={"I": float})
    exported = rows.set_index(list(result.I.dims)).I.astype(result.I.dtype)
    assert exported.to_dict() == result.I.to_series().to_dict()


def test_sensitivity_finds_the_only_parameter_that_matters(job):
    ranges = {"beta": [0.5, 1.2], "gamma": [GAMMA, GAMMA + 1e-9]}
    result = mpisim.run(changed(job, sample={"design": "saltelli", "points": 16, "ranges": ranges}))
    table = analysis.sensitivity(result, sel={"summary": "peak", "compartment": "I"})
    assert table.total_order.tolist() == [pytest.approx(1, abs=0.5), pytest.approx(0, abs=0.02)]


@pytest.mark.parametrize("features", MIXES[1:3])
def test_convergence_finds_the_order(features):
    job = changed(job_with(features, "rk4"), solver={"method": "euler", "dt": None})
    mpisim.run(changed(job, sweep={"dt": [1 / 8, 1 / 128]}), "job.zarr")
    table = analysis.convergence("job.zarr")
    assert table.order.iloc[-1] == pytest.approx(1, abs=0.25)


def with_data(features, method, **fit):
    """Return the job with weekly counts of onsets, which are SciPy's."""
    counts = twin(features).onset.isel(time=[0, *WEEKS]).diff("time").round().values.reshape(-1, len(WEEKS))
    columns = [f"cases_{age}" for age in AGES] if "strata" in features else ["cases"]
    times = [START + np.timedelta64(int(day), "D") if "dates" in features else day for day in WEEKS]
    write_rows("weekly.csv", [("time", *columns), *zip(times, *counts.astype(int), strict=True)])
    fit |= {"data": "weekly.csv", "loss": "poisson", "observe": {"cases": "new(onset)"}}
    return changed(job_with(features, method), fit=fit, solver={"precision": None}), counts


def test_the_saved_likelihood_is_that_of_scipy(mix):
    job, counts = with_data(*mix, **({"particles": 32} if mix[1] in RANDOM else {}))
    found = mpisim.run(changed(job, output={"log_likelihood": True})).log_likelihood.item()
    best = stats.poisson.logpmf(counts, counts).sum()
    # The process adds its own scatter to that of the counts.
    assert best - (10 if mix[1] in RANDOM else 0.05) < found <= best


def test_a_fit_and_a_posterior_find_the_truth():
    job, _ = with_data(FEATURES, "adaptive", free={"beta": [0.5, 1.5]})
    fitted = mpisim.fit(job).sel(parameter="beta")
    assert fitted.estimate == pytest.approx(BETA, rel=2e-3)
    draws = mpisim.posterior(job, draws=400)["posterior"].beta
    assert draws.mean() == pytest.approx(BETA, abs=fitted.stderr.item() / 2)
    assert draws.std() == pytest.approx(fitted.stderr.item(), rel=0.25)


@pytest.mark.parametrize("method", RANDOM)
def test_a_pulse_takes_a_whole_amount_exactly_from_stages(method):
    job = changed(
        job_with(("strata", "stages", "pulses", "saved"), method),
        pulses=[{"at": 3, "move": {"tracing": "E -> R: min(E, 7)"}}],
        replicates=32,
    )
    assert (mpisim.run(changed(job, time={"end": 4})).tracing.isel(time=-1) == 7).all()


def test_dates_in_a_list_of_cases_are_days_since_the_start():
    write_rows("cases.csv", [("day", "beta"), ("5 March 2021", 0.8), ("14 March 2021", 0.9)])
    tables = {"pulses": [{"at": "day", "move": {"all": "S -> R: S"}}], "sample": {"file": "cases.csv"}}
    result = mpisim.run(changed(job_with(["dates"], "adaptive"), **tables))
    assert result.S.argmin("time").values.tolist() == result.day.values.tolist() == [4, 13]
    with pytest.raises(mpisim.InputError, match="'day' holds dates, but the job has no date for t = 0"):
        mpisim.run(changed(job_with([], "adaptive"), **tables))


def test_set_reaches_the_items_of_lists():
    job = job_with(("strata", "pulses"), "adaptive")
    changes = ["pulses[0].at=3", "pulses.0.every=5", "initial.I.age[1]=9"]
    found = read_source(job, changes).document
    assert (found["pulses"][0]["at"], found["pulses"][0]["every"]) == (3, 5)
    assert found["initial"]["I"] == {"age": [400, 9]}
    with pytest.raises(mpisim.InputError, match="no list with that item"):
        read_source(job, ["initial.I.age[2]=9"])


def test_a_run_of_a_fits_job_names_the_free_parameter():
    job, _ = with_data((), "adaptive", free={"beta": [0.5, 1.5]})
    with pytest.raises(mpisim.InputError, match=r"parameters\.beta: missing\. It is free"):
        mpisim.run(changed(job, parameters={"beta": None}))
