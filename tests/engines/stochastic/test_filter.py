"""The particle filter against the forward algorithm, and against a published likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from laws import random_job
from scipy import special, stats

import mpisim
from mpisim.engines.stochastic.filtering import particle_filter
from mpisim.engines.stochastic.resampling import resample
from mpisim.job.solver import Solver
from mpisim.job.source import read_source
from mpisim.job.study import build_study

# Deaths since the row before, with a gap, and the living. The death rate doubles from t = 1.5 on.
TIMES, DEATHS, LIVING = [1, 2, 3, 4], [3, 5, None, 1], [8, None, None, 2]


def with_data(job, folder, text, observe, **fit):
    (folder / "data.csv").write_text(text)
    fit = {"data": str(folder / "data.csv"), "observe": observe, "loss": "poisson"} | fit
    return job | {"fit": fit, "output": {"log_likelihood": True}}


def dying(folder, method, dt, replicates, **tables):
    rows = "".join(",".join(map(str, row)) + "\n" for row in zip(TIMES, DEATHS, LIVING, strict=True))
    tables = {
        "parameters": {"rate": 0.3},
        "interventions": [{"from": 1.5, "set": {"rate": "2 * rate"}}],
    } | tables
    job = random_job({"death": "N ->: rate * N"}, {"N": 12}, 4, replicates, method, dt, **tables)
    text = "time,deaths,living\n" + rows.replace("None", "")
    return with_data(job, folder, text, {"deaths": "new(death)", "living": "N"}, particles=50)


def forward(rate):
    alive, chances = np.arange(13), np.eye(13)[12]
    died = np.maximum(alive[:, None] - alive, 0)
    for hazard, deaths, living in zip(rate * np.array([1, 1.5, 2, 2]), DEATHS, LIVING, strict=True):
        moves = stats.binom.pmf(alive, alive[:, None], np.exp(-hazard))
        chances = chances @ (moves if deaths is None else moves * stats.poisson.pmf(deaths, died))
        chances *= 1 if living is None else stats.poisson.pmf(living, alive)
    return chances.sum()


@pytest.mark.parametrize(("method", "dt"), [("gillespie", None), ("binomial", 1)])
def test_the_estimate_is_unbiased(tmp_path, method, dt):
    estimates = np.exp(
        mpisim.run(dying(tmp_path, method, dt, 3000, parameters={"rate": 0.5})).log_likelihood.values
    )
    error = estimates.std() / np.sqrt(len(estimates))
    assert abs(estimates.mean() - forward(0.5)) < 4 * error < abs(estimates.mean() - forward(0.51))


@pytest.mark.parametrize(("method", "dt"), [("gillespie", None), ("binomial", 0.5)])
def test_an_estimate_has_the_same_bits_among_any_others(tmp_path, method, dt):
    many = mpisim.run(dying(tmp_path, method, dt, 170, parameters={}, sweep={"rate": [0, 0.1, 0.3]}))
    few = mpisim.run(dying(tmp_path, method, dt, 3))
    np.testing.assert_array_equal(many.log_likelihood.sel(rate=0.3)[:3], few.log_likelihood)
    # Nobody dies, so no particle can have given the data.
    assert (many.log_likelihood.sel(rate=0) == -np.inf).all() and (many.status.sel(rate=0) == 5).all()


@pytest.mark.parametrize(("method", "dt"), [("gillespie", None), ("binomial", 0.5)])
def test_a_particle_keeps_its_own_triggers_and_series(tmp_path, method, dt):
    """The only data come at the end, so the likelihood is the mean of their density over plain runs."""
    tables = {
        "parameters": {"x": 1},
        "series": {"season": {"times": [0, 2], "values": [0.2, 0.6], "between": "linear", "repeat": 3}},
        "interventions": [{"from": "N < 15", "lasts": 2.2, "once": True, "set": {"x": 0}}],
        "pulses": [{"at": 0.5, "every": 2, "move": {"arrival": "-> N: 1.5"}}],
    }
    job = random_job({"death": "N ->: x * season * N"}, {"N": 20}, 6, 40_000, method, dt, **tables)
    densities = stats.poisson.pmf(9, mpisim.run(job).N[:, -1])
    # What is seen before tells nothing, but the particles are still stopped and resampled.
    text = "time,N,one\n" + "".join(f"{time},,1\n" for time in range(1, 6)) + "6,9,\n"
    filtered = mpisim.run(with_data(job | {"replicates": 40}, tmp_path, text, {"N": "N", "one": "1 + 0 * N"}))
    error = densities.std() * np.sqrt(2 / 40_000)
    assert abs(np.exp(filtered.log_likelihood + 5).mean() - densities.mean()) < 4 * error


def test_a_trace_is_one_run_given_the_data_and_goes_on_as_a_forecast(tmp_path):
    job = random_job({"death": "N ->: 0.3 * N"}, {"N": 12}, 3, 1)
    text, observe = "time,N,deaths\n1,5,1\n2,2,1\n3,2,1\n", {"N": "N", "deaths": "new(death)"}
    study = build_study(read_source(with_data(job, tmp_path, text, observe)))
    # Only the living at t = 2 are seen.
    likelihood = replace(study.likelihood, values=np.array([[np.nan, 2, np.nan], [np.nan] * 3]))
    same = (
        study.model,
        Solver("binomial", dt=1),
        {},
        likelihood,
        300,
        0,
        np.arange(1500),
        np.zeros(1, np.uint8),
    )
    traced = particle_filter(*same, trace=True)
    np.testing.assert_array_equal(traced.by_row, particle_filter(*same).by_row)
    living, deaths = traced.means.swapaxes(0, 1)
    np.testing.assert_array_equal(-np.diff(living, prepend=12), deaths)
    alive, stays = np.arange(13), np.exp(-0.3)
    second = np.average(alive, weights=stats.binom.pmf(alive, 12, stays**2) * stats.poisson.pmf(2, alive))
    first = second + (12 - second) * stays / (1 + stays)
    errors = living.mean(axis=0) - [first, second, second * stays]
    assert (np.abs(errors) < 4 * living.std(axis=0) / np.sqrt(1500)).all()


def test_a_particle_that_goes_wrong_flags_its_case(tmp_path, caplog):
    flows = {"death": "N ->: 0.3 * N", "odd": "-> M: where(N == 3, -1, 0)"}
    job = with_data(
        random_job(flows, {"N": 12, "M": 0}, 1, 2), tmp_path, "time,N\n1,9\n", {"N": "N"}, particles=20_000
    )
    result = mpisim.run(job)
    assert (result.status == 2).all() and result.log_likelihood.isnull().all()
    assert "the flow 'odd' is -1" in caplog.text


def test_resampling_gives_each_particle_its_share_rounded():
    rng = np.random.default_rng(0)
    weights = rng.exponential(size=(500, 7)) * (rng.random((500, 7)) < 0.6)
    weights = weights[weights.any(axis=1)]
    starts, parents, sums = rng.random(len(weights)), np.empty(weights.size, np.int64), np.empty(len(weights))
    resample(weights.copy(), starts, parents, sums)
    excess = np.bincount(parents, minlength=weights.size).reshape(-1, 7) - 7 * weights / sums[:, None]
    assert np.abs(excess).max() < 1 - 1e-9
    assert np.abs(excess.mean(axis=0)).max() < 4 * 0.5 / np.sqrt(len(weights))


def test_measles_in_consett(reference_data):
    flows = {"infection": "S -> I: 3.788053 * S * I / 38000", "recovery": "I -> R: 2 * I"}
    job = random_job(flows, {"S": "round(0.5884615 * 38000)", "I": 1, "R": 0}, 42, 20, "binomial", "1/7")
    job["fit"] = {
        "data": str(reference_data / "Measles_Consett_1948.csv"),
        "last": 42,
        "observe": {"cases": "0.05785164 * new(recovery)"},
        "loss": "negative_binomial",
        "dispersion": 10,
        "particles": 5000,
    }
    estimates = mpisim.run(job | {"output": {"log_likelihood": True}}).log_likelihood
    assert special.logsumexp(estimates) - np.log(20) == pytest.approx(-104.36, abs=0.08)
