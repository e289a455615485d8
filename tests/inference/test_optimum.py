"""The fit finds the optimum that is known from elsewhere."""

import numpy as np
import pytest
from scipy import stats

import mpisim


@pytest.mark.parametrize(
    ("loss", "beta", "gamma", "value"),
    [
        ("squares", 1.669226, 0.443450, 4121.94),
        ("poisson", 1.689435, 0.476117, 76.2891),
        ("negative_binomial", 1.726641, 0.541046, 60.8350),
    ],
)
def test_influenza_despite_a_hopeless_start(influenza, loss, beta, gamma, value):
    influenza["parameters"] = {"beta": 1, "gamma": 20}
    influenza["fit"]["loss"] = loss
    fit = mpisim.fit(influenza)
    assert [*fit.estimate.values[:2], fit.loss.item()] == pytest.approx([beta, gamma, value], rel=1e-5)
    assert fit.start_initial[fit.start_origin == "job"].values[0, :2] == pytest.approx([1, 20])


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_seed_does_not_matter(influenza, seed):
    fit = mpisim.fit(influenza | {"seed": seed})
    assert fit.estimate.values == pytest.approx([1.669226, 0.443450], rel=1e-5)
    assert fit.attrs["warnings"] == []


@pytest.mark.parametrize("loss", ["squares", "log_squares", "poisson", "negative_binomial"])
def test_loss_and_aic_are_scipys(influenza, scipy_sir, loss):
    influenza["fit"]["loss"] = loss
    fit = mpisim.fit(influenza)
    counts, size = fit.data.values[0], fit.estimate.values[-1]
    mean = scipy_sir(fit.time.values, *fit.estimate.values[:2], (762, 1, 0))[1]
    expected, aic_penalty = {
        "squares": (np.sum((counts - mean) ** 2), np.nan),
        "log_squares": (np.sum(np.log(counts / mean) ** 2), np.nan),
        "poisson": (-stats.poisson.logpmf(counts, mean).sum(), 4),
        "negative_binomial": (-stats.nbinom.logpmf(counts, size, size / (size + mean)).sum(), 6),
    }[loss]
    assert fit.fitted.values[0] == pytest.approx(mean, rel=1e-7)
    assert fit.loss.item() == pytest.approx(expected, rel=1e-7)
    assert fit.aic.item() == pytest.approx(2 * expected + aic_penalty, nan_ok=True)
    assert (np.sign(fit.residual.values[0]) == np.sign(counts - mean)).all()


def test_free_names_in_rates_initial_values_interventions_and_observations(job_for, scipy_sir):
    days = np.array([0, 2, 4, 5, 7.5, 9, 12, 13, 15, 18, 19, 22, 26, 30, 37])
    S, _, R = scipy_sir(days, lambda t: 0.5 if t < 12.4 else 0.15, 0.2, (996, 4, 0))
    recovered = np.where(days[1:] == 9, np.nan, R[1:])
    job = job_for(
        {"day": days[1:], "cases": -0.3 * np.diff(S), "recovered": recovered},
        observe={"cases": "reported * new(infection)", "recovered": "total(recovery)"},
        free={"beta": [0, 5], "gamma": [0, 5], "first": [0.1, 100], "day": [0, 37], "reported": [0, 1]},
    )
    job["initial"] = {"S": "1000 - first", "I": "first"}
    job["interventions"] = [{"from": "day", "set": {"beta": "0.3 * beta"}}]
    fit = mpisim.fit(job)
    assert fit.estimate.values == pytest.approx([0.5, 0.2, 4, 12.4, 0.3], rel=1e-6)
    assert fit.attrs["points"] == 27


def test_an_observation_sees_definitions_and_interventions(job_for, scipy_sir):
    days = np.arange(1.0, 21)
    I = scipy_sir(days, lambda t: 0.5 if t < 8 else 0.15)[1]
    force = np.where(days < 8, 0.5, 0.15) * I / 1000
    job = job_for({"day": days, "force": force}, observe={"force": "beta * I / N"})
    job["interventions"] = [{"from": 8, "set": {"beta": "0.3 * beta"}}]
    assert mpisim.fit(job).estimate.values == pytest.approx([0.5, 0.2], rel=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_and_a_tiny_parameter_do_not_matter(job_for, scipy_sir, unit):
    days = np.arange(1, 31)
    job = job_for(
        {"day": days, "seen": unit * scipy_sir(days)[1]},
        observe={"seen": "scale * I"},
        free={"beta": [0, 5e4], "gamma": [0, 5]},
    )
    fit = mpisim.fit(job | {"parameters": {"scale": unit}})
    assert fit.estimate.values == pytest.approx([0.5, 0.2], rel=1e-6)


def test_the_curve_passes_through_the_fitted_values_and_on_to_the_end(job_for, scipy_sir):
    weeks = np.arange(0, 36, 7)
    job = job_for(
        {"day": weeks[1:], "cases": -np.diff(scipy_sir(weeks)[0])}, observe={"cases": "new(infection)"}
    )
    curve = mpisim.fit(job | {"time": {"end": 50}}).curve[0]
    later = curve[curve.curve_time >= 7]
    days = later.curve_time.values
    assert later.values == pytest.approx(scipy_sir(days - 7)[0] - scipy_sir(days)[0], rel=1e-5)
    assert days[-1] == 50 and curve[curve.curve_time < 7].isnull().all()
