"""Errors and intervals against closed forms and SciPy, and the warnings."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import mpisim

DAYS = np.arange(1.0, 13)


def test_a_straight_line_has_the_textbook_errors_and_intervals(job_for):
    values = 3 + 2 * DAYS + np.random.default_rng(1).normal(size=12)
    job = job_for({"t": DAYS, "y": values}, observe={"y": "a + b * t"}, free={"a": [-9, 9], "b": [-9, 9]})
    fit = mpisim.fit(job | {"parameters": {"beta": 0.5, "gamma": 0.2}})
    line = stats.linregress(DAYS, values)
    estimate, error = np.array([(line.intercept, line.slope), (line.intercept_stderr, line.stderr)])
    assert fit.estimate.values == pytest.approx(estimate, rel=1e-7)
    assert fit.stderr.values == pytest.approx(error, rel=1e-6)
    assert fit.lower.values == pytest.approx(estimate - stats.t.ppf(0.975, 10) * error, rel=1e-4)
    assert fit.upper.values == pytest.approx(estimate + stats.t.ppf(0.975, 10) * error, rel=1e-4)


def test_a_poisson_mean_has_its_likelihood_ratio_interval(job_for):
    counts = np.array([0, 2, 1, 0, 0, 3, 1, 0, 1, 0, 0, 1])
    job = job_for({"t": DAYS, "y": counts}, observe={"y": "a"}, free={"a": [0, 100]}, loss="poisson")
    fit = mpisim.fit(job | {"parameters": {"beta": 0.5, "gamma": 0.2}})

    def excess(mean):
        ratio = stats.poisson.logpmf(counts, 0.75).sum() - stats.poisson.logpmf(counts, mean).sum()
        return 2 * ratio - stats.chi2.ppf(0.95, 1)

    expected = [0.75, 0.25, optimize.brentq(excess, 0.01, 0.75), optimize.brentq(excess, 0.75, 9)]
    assert [fit[key].item() for key in ("estimate", "stderr", "lower", "upper")] == pytest.approx(
        expected, 1e-4
    )


def test_scipys_profile_meets_the_threshold_at_each_end(influenza, scipy_sir):
    influenza["fit"]["loss"] = "negative_binomial"
    fit = mpisim.fit(influenza)

    def loss(others, axis, value):
        beta, gamma, size = np.insert(np.exp(others), axis, value)
        mean = scipy_sir(fit.time.values, beta, gamma, (762, 1, 0))[1]
        return -stats.nbinom.logpmf(fit.data.values[0], size, size / (size + mean)).sum()

    for axis, end in [(0, "lower"), (1, "upper"), (2, "lower"), (2, "upper")]:
        start = np.log(np.delete(fit.estimate.values, axis))
        least = optimize.minimize(loss, start, (axis, fit[end].values[axis]), options={"eps": 1e-6}, tol=1e-3)
        assert least.fun - fit.loss.item() == pytest.approx(1.92073, abs=1e-3)
    assert fit.profile_threshold.item() - fit.loss.item() == pytest.approx(1.92073, abs=1e-5)


def test_intervals_hold_the_truth():
    study = runpy.run_path(str(Path(__file__).parents[2] / "analysis" / "interval_coverage.py"))
    shares = [study["coverage"](loss, data_sets=50, seed=0) for loss in ("squares", "poisson")]
    assert 0.9 <= np.mean(shares) <= 0.99


def test_an_estimate_on_a_bound_is_named(influenza, caplog):
    influenza["fit"]["free"]["gamma"] = [0, 0.4]
    fit = mpisim.fit(influenza)
    assert fit.estimate.sel(parameter="gamma") == fit.upper.sel(parameter="gamma") == 0.4
    assert caplog.messages == fit.attrs["warnings"]
    assert len(caplog.messages) == 1 and "gamma is on its upper bound, 0.4" in caplog.text


def test_an_estimate_of_zero_is_on_its_bound(influenza):
    influenza["fit"]["observe"] = {"in_bed": "I + background"}
    influenza["fit"]["free"]["background"] = [0, 100]
    fit = mpisim.fit(influenza)
    assert fit.estimate.values == pytest.approx([1.669226, 0.443450, 0], rel=1e-5, abs=0)
    assert "background is on its lower bound" in fit.attrs["warnings"][0]


def test_bounds_too_wide_to_resolve_are_reported(influenza):
    influenza["fit"]["observe"] = {"in_bed": "2e9 * a * I"}
    influenza["fit"]["free"]["a"] = [0, 1]
    assert "a is too small beside its upper bound" in " ".join(mpisim.fit(influenza).attrs["warnings"])


def test_only_a_product_is_determined(influenza):
    influenza["fit"]["observe"] = {"in_bed": "a * b * I"}
    influenza["fit"]["free"] |= {"a": [0.5, 2], "b": [0.01, 100]}
    fit = mpisim.fit(influenza)
    assert np.isinf(fit.stderr.values).tolist() == [False, False, True, True]
    assert [text.split(":")[0] for text in fit.attrs["warnings"]] == [
        "the data cannot determine a",
        "the data cannot determine b",
    ]


def test_an_intervention_after_the_data_is_undetermined(influenza):
    influenza["interventions"] = [{"from": 20, "set": {"beta": "effect * beta"}}]
    influenza["fit"]["free"]["effect"] = [0, 1]
    fit = mpisim.fit(influenza)
    assert fit.estimate.values[:2] == pytest.approx([1.669226, 0.443450], rel=1e-5)
    assert (fit.lower.values[2], fit.upper.values[2]) == (0, 1)
    assert "cannot determine effect" in fit.attrs["warnings"][0]


def test_two_equal_optima_are_both_in_the_interval(influenza):
    influenza["fit"]["observe"] = {"in_bed": "a * a * I"}
    influenza["fit"]["free"]["a"] = [-2, 2]
    fit = mpisim.fit(influenza)
    assert fit.lower.values[2] == pytest.approx(-fit.upper.values[2], rel=1e-4)
    assert "the starts disagree on a:" in fit.attrs["warnings"][0]


def test_a_rugged_loss_is_searched_and_reported(job_for):
    values = np.sin(2.2 * DAYS) + np.random.default_rng(0).normal(0, 0.05, 12)
    job = job_for({"t": DAYS, "y": values}, observe={"y": "sin(w * t)"}, free={"w": [0.1, 3]})
    fit = mpisim.fit(job | {"parameters": {"beta": 0.5, "gamma": 0.2}})
    assert fit.estimate.item() == pytest.approx(2.2, abs=0.01)
    assert "the starts disagree on w:" in fit.attrs["warnings"][0]


def test_overdispersed_poisson_counts_are_reported(influenza):
    influenza["fit"]["loss"] = "poisson"
    assert "negative_binomial" in mpisim.fit(influenza).attrs["warnings"][0]


def test_counts_without_overdispersion_put_the_dispersion_on_its_bound(job_for, scipy_sir):
    fit = mpisim.fit(job_for({"t": DAYS, "I": np.rint(scipy_sir(DAYS)[1])}, loss="negative_binomial"))
    assert "dispersion is on its upper bound" in fit.attrs["warnings"][0]


def test_a_count_that_the_model_cannot_give_is_reported(job_for):
    fit = mpisim.fit(job_for("t,I,R\n0,10,2\n1,13,2\n2,18,5\n3,23,9\n", loss="poisson"))
    assert "line 2: 'R' is 2, where the model gives 0" in " ".join(fit.attrs["warnings"])
