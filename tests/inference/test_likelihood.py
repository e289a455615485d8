"""A loss and noise for each series, and the log-likelihood of a study's cases."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

import mpisim
from mpisim.observation.losses import LOSSES

JOBS = Path(__file__).parents[2] / "jobs"
DAYS = np.arange(1, 25)
LAWS = {
    "squares": lambda mean, noise: stats.norm(mean, noise),
    "log_squares": lambda mean, noise: stats.lognorm(noise, scale=mean),
    "poisson": lambda mean, _: stats.poisson(mean),
    "negative_binomial": lambda mean, noise: stats.nbinom(noise, noise / (noise + mean)),
    "binomial": lambda mean, noise: stats.binom(noise, mean),
}


def log_density(loss, observed, mean, noise):
    law = LAWS[loss](mean, noise)
    return law.logpmf(observed) if hasattr(law.dist, "pmf") else law.logpdf(observed)


@pytest.mark.parametrize(
    ("loss", "mean", "noise"),
    [
        ("squares", -3, 2),
        ("log_squares", 30, 0.4),
        ("poisson", 0.7, 1),
        ("negative_binomial", 12, 0.5),
        ("negative_binomial", 3000, 2000),
        ("binomial", 0.8, 7),
    ],
)
def test_densities_and_draws_are_scipys(loss, mean, noise):
    drawn = LOSSES[loss].draw(
        np.random.default_rng(0), np.full(20_000, float(mean)), np.full(20_000, float(noise))
    )
    law = LAWS[loss](mean, noise)
    assert [drawn.mean(), drawn.std()] == pytest.approx([law.mean(), law.std()], abs=0.04 * law.std())
    assert LOSSES[loss].log_density(drawn, mean, noise) == pytest.approx(
        log_density(loss, drawn, mean, noise)
    )


def test_a_vast_dispersion_is_poisson():
    counts = np.array([0, 3, 40])
    found = LOSSES["negative_binomial"].log_density(counts, 5.0, 1e100)
    assert found == pytest.approx(stats.poisson.logpmf(counts, 5))


@pytest.fixture
def mixed(job_for, scipy_sir):
    """A job with four kinds of series, and its log-likelihood by SciPy."""
    random, (S, I, R) = np.random.default_rng(3), scipy_sir(np.arange(25))
    data = {
        "day": DAYS,
        "cases": random.negative_binomial(8, 8 / (8 - np.diff(S))),
        "ill": random.normal(I[1:], 9),
        "sewage": random.lognormal(np.log(I[1:]), 0.3),
        "immune": random.binomial(50 + DAYS, R[1:] / 1000),
        "tested": 50 + DAYS,
    }
    observe = {
        "cases": "new(infection)",
        "ill": {"model": "I", "loss": "squares"},
        "sewage": {"model": "I", "loss": "log_squares"},
        "immune": {"model": "R / N", "loss": "binomial", "out_of": "tested"},
    }

    def log_likelihood(beta, gamma, dispersion, sd_ill, sd_sewage):
        S, I, R = scipy_sir(np.arange(25), beta, gamma)
        parts = [
            log_density("negative_binomial", data["cases"], -np.diff(S), dispersion),
            log_density("squares", data["ill"], I[1:], sd_ill),
            log_density("log_squares", data["sewage"], I[1:], sd_sewage),
            log_density("binomial", data["immune"], R[1:] / 1000, data["tested"]),
        ]
        return np.sum(parts)

    return job_for(data, loss="negative_binomial", observe=observe), log_likelihood


def test_each_series_has_its_own_loss_and_noise(mixed):
    job, log_likelihood = mixed
    fit = mpisim.fit(job)
    assert fit.parameter.values.tolist() == ["beta", "gamma", "dispersion", "sd_ill", "sd_sewage"]
    best = optimize.minimize(
        lambda logs: -log_likelihood(*np.exp(logs)), np.log([0.5, 0.2, 8, 9, 0.3]), options={"eps": 1e-7}
    )
    assert fit.loss.item() == pytest.approx(best.fun, abs=1e-5)
    assert fit.estimate.values == pytest.approx(np.exp(best.x), rel=2e-3)
    assert (
        fit.attrs["warnings"] == []
        and mpisim.analysis.plot(fit).axes[6].get_ylabel() == "share of those tested"
    )


def test_a_run_gives_the_surface_of_stated_noises(mixed):
    job, log_likelihood = mixed
    job["fit"] |= {"dispersion": "1 / spread", "sd": 9, "free": None}
    job["fit"]["observe"]["sewage"]["sd"] = 0.3
    job |= {"parameters": {"gamma": 0.2}, "sweep": {"beta": [0.4, 0.5], "spread": [-1, 0.1, 0.5]}}
    mpisim.run(job | {"time": {"end": 5}, "output": {"log_likelihood": True}}, "study.zarr")
    Path("data.csv").unlink()
    study = mpisim.run("study.zarr")
    expected = [[log_likelihood(beta, 0.2, size, 9, 0.3) for size in (10, 2)] for beta in (0.4, 0.5)]
    assert study.log_likelihood.values[:, 1:] == pytest.approx(np.array(expected), rel=1e-6)
    assert study.log_likelihood[:, 0].isnull().all() and study.status.values.tolist() == [[3, 1, 1]] * 2


def test_at_the_optimum_it_is_minus_the_loss(influenza):
    influenza["fit"] |= {"loss": "negative_binomial", "dispersion": "1 / spread"}
    influenza["fit"]["free"]["spread"] = [0, 5]
    fit = mpisim.fit(influenza)
    assert [*fit.estimate.values[:2], fit.loss] == pytest.approx([1.726641, 0.541046, 60.8350], rel=1e-5)
    more = {
        "parameters": fit.estimate.to_series().to_dict(),
        "time": {"end": 14},
        "output": {"log_likelihood": True},
    }
    assert mpisim.run(influenza | more).log_likelihood.item() == pytest.approx(-fit.loss.item(), rel=1e-7)


def test_a_filter_that_loses_every_particle_is_flagged(job_for):
    job = job_for("t,I\n1,12\n2,15\n", loss="poisson", free=None, particles=50)
    job |= {"parameters": {"beta": 0.5}, "sweep": {"gamma": [0.2, 90]}, "solver": {"method": "gillespie"}}
    study = mpisim.run(job | {"time": {"end": 2}, "output": {"log_likelihood": True}})
    assert study.status.values.tolist() == [1, 5]
    assert -7 < study.log_likelihood[0] < -3 and study.log_likelihood[1] == -np.inf


def test_agents_are_scored_on_their_own_run(here):
    Path("data.csv").write_text("t,ill,cases\n2,9,5\n4,15,\n6,20,11\n")
    transitions = {
        "infection": {"move": "S -> I", "contact": {"I": "p"}},
        "recovery": {"move": "I -> R", "after": 8},
    }
    observe = {"ill": "I", "cases": "reported * new(infection) + 1"}
    job = {
        "model": {"name": "agents", "states": ["S", "I", "R"], "transitions": transitions},
        "parameters": {"agents": 300, "box": 30, "radius": 1, "step_length": 1},
        "initial": {"I": 5},
        "time": {"steps": 14, "steps_per_day": 2},
        "sweep": {"p": [0.1, 0.4], "reported": [0.5, 1]},
        "output": {"flows": ["infection"], "log_likelihood": True},
        "fit": {"data": "data.csv", "loss": "poisson", "observe": observe},
    }
    study = mpisim.run(job, "study.zarr")
    new = study.infection.sel(time=[0, 2, 4, 6]).diff("time") * study.reported + 1
    expected = stats.poisson.logpmf([9, 15, 20], study.I.sel(time=[2, 4, 6])).sum(axis=-1)
    expected += stats.poisson.logpmf([5, 11], new.sel(time=[2, 6])).sum(axis=-1)
    assert study.log_likelihood.values == pytest.approx(expected) and len(np.unique(expected)) == 4
    assert mpisim.analysis.plot("study.zarr").axes[0].has_data()
    with pytest.raises(mpisim.InputError, match="goes on to t = 6, and the run ends at 5"):
        mpisim.run(job | {"time": {"steps": 5}})


def test_a_stated_sd_gives_the_normal_interval(job_for):
    values = np.random.default_rng(0).normal(5, 2, len(DAYS))
    job = job_for({"t": DAYS, "y": values}, observe={"y": "a"}, free={"a": [-9, 9]}, sd=0.01)
    fit = mpisim.fit(job | {"parameters": {"beta": 0.5, "gamma": 0.2}})
    assert fit.stderr.item() == pytest.approx(0.01 / np.sqrt(24))
    assert fit.upper.item() - values.mean() == pytest.approx(
        special.ndtri(0.975) * 0.01 / np.sqrt(24), rel=1e-3
    )
    assert "vary" in fit.attrs["warnings"][0]


def test_the_shipped_lockdown_is_found():
    fit = mpisim.fit(JOBS / "lockdown_fit.toml")
    truth = np.array([0.45, 0.002, 200, 0.25, 24.5, 30])
    assert (np.abs(fit.estimate - truth) < 2.5 * fit.stderr).all() and fit.attrs["warnings"] == []
    assert (
        tomllib.loads((JOBS / "lockdown_fit.toml").read_text())["fit"]["observe"]["deaths"]["loss"]
        == fit.losses[1]
    )


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"dispersion": 3}, 'fit.dispersion: is no part of loss = "squares"'),
        ({"sd": 0}, "fit.sd: 0 is not positive"),
        ({"sd": "0.1 * I"}, "fit.sd: 'I' is no parameter"),
        ({"loss": "binomial"}, "fit.out_of: missing"),
        ({"observe": {"I": {"loss": "poisson"}}}, "fit.observe.I.model: missing"),
        ({"observe": {"I": {"model": "I", "loss": "poisson", "sd": 1}}}, "fit.observe.I.sd: is no part of"),
    ],
)
def test_a_mistake_in_the_noise(job_for, fit, message):
    with pytest.raises(mpisim.InputError, match=re.escape(message)):
        mpisim.fit(job_for("t,I\n1,13\n2,18\n3,23\n4,30\n", **fit))


def test_a_run_estimates_no_noise_and_a_fit_takes_no_chance(influenza):
    more = {"parameters": {"beta": 2, "gamma": 0.5}, "time": {"end": 14}, "output": {"log_likelihood": True}}
    with pytest.raises(mpisim.InputError, match=r"fit\.sd: missing"):
        mpisim.run(influenza | more)
    with pytest.raises(mpisim.InputError, match="mpisim posterior"):
        mpisim.fit(influenza | {"solver": {"method": "gillespie"}})
