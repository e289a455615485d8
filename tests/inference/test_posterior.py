"""Posteriors against quadrature, closed forms and simulation."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import mpisim

ROOT = Path(__file__).parents[2]
DAYS = np.arange(1, 13)
COUNTS = np.array([3, 6, 2, 4, 5, 1, 4, 7, 3, 2, 4, 5])
RATES = {"parameters": {"beta": 0.5, "gamma": 0.2}}


def summary_of(job, **options):
    attributes = mpisim.posterior(job, **options).attrs
    return attributes["summary"] | {"warnings": attributes["warnings"]}


@pytest.fixture
def counts_job(job_for):
    """Poisson counts whose mean is an expression of the free parameters."""

    def make(mean, free, **fit):
        return (
            job_for(
                {"t": DAYS, "y": COUNTS}, **{"observe": {"y": mean}, "free": free, "loss": "poisson"} | fit
            )
            | RATES
        )

    return make


def test_influenza_against_quadrature():
    found = summary_of(ROOT / "jobs" / "influenza_posterior.toml")
    for name, (mean, sd) in {
        "beta": (1.73493, 0.05285),
        "gamma": (0.54197, 0.04537),
        "spread": (0.13749, 0.07483),
    }.items():
        assert found["mean"][name] == pytest.approx(mean, abs=0.1 * sd)
        assert found["sd"][name] == pytest.approx(sd, rel=0.1)
    assert found["log_evidence"] == pytest.approx(-67.240, abs=0.15)
    assert (
        found["warnings"] == [] and min(found["ess"].values()) > 2000 and max(found["rhat"].values()) < 1.01
    )


@pytest.mark.parametrize(
    ("free", "prior", "law"),
    [
        ([0, 50], None, stats.uniform(0, 50)),
        ([0.01, 50], None, stats.uniform(0.01, 49.99)),
        ({"from": 0.01, "to": 50, "scale": "log"}, None, stats.loguniform(0.01, 50)),
        ([3.5, 9], {"distribution": "normal", "mean": -4, "sd": 1}, stats.norm(-4, 1)),
        (
            [0, 9],
            {"distribution": "lognormal", "mean": np.exp(1.02), "sd": np.exp(1.02) * np.expm1(0.04) ** 0.5},
            stats.lognorm(0.2, scale=np.e),
        ),
        ([0, 4], {"distribution": "gamma", "mean": 3, "sd": 1}, stats.gamma(9, scale=1 / 3)),
        ([0, 9], {"distribution": "exponential", "mean": 0.5}, stats.expon(scale=0.5)),
        ([0, 2], {"distribution": "beta", "mean": 0.25, "sd": (3 / 144) ** 0.5}, stats.beta(2, 6)),
    ],
)
def test_each_prior_against_quadrature(counts_job, free, prior, law):
    low, high = (free["from"], free["to"]) if isinstance(free, dict) else free
    grid, factor = np.linspace(low, high, 200_001), 10 if high == 2 else 1
    density = law.pdf(grid) / (law.sf(low) - law.sf(high))
    density *= np.exp(
        special.xlogy(COUNTS.sum(), factor * grid) - 12 * factor * grid - special.gammaln(COUNTS + 1).sum()
    )
    evidence, first, second = (integrate.trapezoid(density * grid**power, grid) for power in range(3))
    sd = np.sqrt(second / evidence - (first / evidence) ** 2)
    found = summary_of(counts_job(f"{factor} * a", {"a": free}, priors=prior and {"a": prior}))
    assert found["mean"]["a"] == pytest.approx(first / evidence, abs=0.07 * sd)
    assert found["sd"]["a"] == pytest.approx(sd, rel=0.07)
    assert found["log_evidence"] == pytest.approx(np.log(evidence), abs=0.12)


def test_an_estimated_sd_gives_students_t(job_for):
    values = np.random.default_rng(0).normal(5, 2, 12)
    job = job_for({"t": DAYS, "y": values}, observe={"y": "a"}, free={"a": [-50, 50]}, loss="squares")
    tree = mpisim.posterior(job | RATES | {"time": {"end": 13}})
    assert (
        stats.kstest(
            tree["posterior"].a.values.ravel(), "t", (11, values.mean(), stats.sem(values))
        ).statistic
        < 0.035
    )
    forecast = tree["predictions"].y.values.ravel()
    assert stats.kstest(forecast, "t", (11, values.mean(), stats.sem(values) * np.sqrt(13))).statistic < 0.035


def test_two_equal_modes_are_both_kept(influenza):
    influenza["fit"] |= {
        "loss": "poisson",
        "observe": {"in_bed": "a * a * I"},
        "free": {"beta": [0, 5], "gamma": [0, 2], "a": [-2, 2]},
    }
    a = mpisim.posterior(influenza)["posterior"].a
    assert abs(a).min() > 0.5
    assert (a > 0).mean("draw").values == pytest.approx(0.5, abs=0.1)


def test_a_random_model_against_its_matrix_exponential(here):
    people, seen, share = 12, [2, 3, 5, 3, 2, 1], 0.8
    states = [(s, i) for s in range(people - 1) for i in range(people - s + 1)]
    infection, recovery = np.zeros((2, len(states), len(states)))
    for row, (s, i) in enumerate(states):
        for matrix, to, rate in (
            (infection, (s - 1, i + 1), s * i / people),
            (recovery, (s, i - 1), 0.5 * i),
        ):
            if rate:
                matrix[row, [states.index(to), row]] = rate, -rate

    def likelihood(beta):
        step, chances = linalg.expm(beta * infection + recovery), np.eye(len(states))[states.index((10, 2))]
        for count in seen:
            chances = chances @ step * stats.poisson.pmf(count, [share * i + 0.1 for _, i in states])
        return chances.sum()

    grid = np.linspace(0, 4, 81)
    density = np.array([likelihood(beta) for beta in grid]) / 4
    evidence, first, second = (integrate.simpson(density * grid**power, x=grid) for power in range(3))
    sd = np.sqrt(second / evidence - (first / evidence) ** 2)
    Path("data.csv").write_text("t,ill\n" + "".join(f"{day},{n}\n" for day, n in enumerate(seen, 1)))
    fit = {
        "data": "data.csv",
        "loss": "poisson",
        "observe": {"ill": f"{share} * I + 0.1"},
        "free": {"beta": [0, 4]},
        "particles": 20,
    }
    job = {
        "model": {"name": "sir"},
        "parameters": {"gamma": 0.5},
        "initial": {"S": 10, "I": 2},
        "solver": {"method": "gillespie"},
        "fit": fit,
    }
    found = summary_of(job)
    assert found["mean"]["beta"] == pytest.approx(first / evidence, abs=0.07 * sd)
    assert found["sd"]["beta"] == pytest.approx(sd, rel=0.05)
    assert found["log_evidence"] == pytest.approx(np.log(evidence), abs=0.06)


def test_ranks_and_forecasts_are_calibrated():
    study = runpy.run_path(str(ROOT / "analysis" / "posterior_calibration.py"))
    shares = np.concatenate(list(study["shares"](outbreaks=12, draws=200).values()))
    assert stats.kstest(shares, "uniform").pvalue > 0.01
    assert stats.kstest(2 * np.abs(shares - 0.5), "uniform").pvalue > 0.01


def test_failed_cases_have_no_likelihood_and_are_counted(counts_job):
    whole, cut = (summary_of(counts_job("sqrt(a)", {"a": [low, 40]})) for low in (0, -40))
    assert cut["log_evidence"] == pytest.approx(whole["log_evidence"] - np.log(2), abs=0.1)
    assert (
        whole["warnings"] == []
        and "cases failed, and were given the likelihood 0. The first had a = -" in cut["warnings"][0]
    )


@pytest.mark.parametrize(
    ("mean", "free", "fit", "warning"),
    [
        ("a", {"a": [0, 3]}, {}, "a piles up at its upper bound, 3"),
        ("a", {"a": [5, 9]}, {}, "a piles up at its lower bound, 5"),
        ("a + 0 * b", {"a": [0, 9], "b": [0, 1]}, {}, "the data say nothing about b"),
        (
            "a",
            {"a": [0, 9]},
            {"loss": "negative_binomial"},
            "dispersion piles up at its upper bound, 1e+06. If the counts",
        ),
    ],
)
def test_a_warning_names_its_parameter(counts_job, mean, free, fit, warning):
    (found,) = summary_of(counts_job(mean, free, **fit), draws=2000)["warnings"]
    assert warning in found


def test_chains_that_miss_a_narrow_mode_disagree(job_for):
    job = job_for(
        {"t": DAYS, "y": np.sin(22 * DAYS**0.5)},
        observe={"y": "sin(w * sqrt(t))"},
        free={"w": [0, 500]},
        loss="squares",
        sd=0.05,
    )
    assert "the chains disagree" in summary_of(job | RATES, draws=100)["warnings"][0]


def test_a_noisy_filter_is_reported(job_for):
    job = job_for(
        "t,I\n2,20\n4,30\n6,60\n",
        loss="poisson",
        observe={"I": "I + 1"},
        free={"beta": [0.3, 0.7]},
        particles=1,
    )
    job |= {"parameters": {"gamma": 0.2}, "solver": {"method": "binomial", "dt": 1}}
    assert "too noisy for fit.particles = 1:" in " ".join(summary_of(job, draws=100)["warnings"])
