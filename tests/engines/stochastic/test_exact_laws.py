"""`gillespie` against laws that are known. Each check also shows that it would notice a rate 2 % off."""

import math

import numpy as np
import pytest
from laws import assert_follows, law_with, random_job
from scipy import linalg, stats

import mpisim

pytestmark = pytest.mark.usefixtures("either_way")

SIR = {"infection": "S -> I: 2 * S * I / 12", "recovery": "I -> R: I"}


def final_sizes(S, I, contact, until_peak=math.inf):
    """By recursion over the jump chain. With `until_peak`, no one is infected once I has reached that."""
    reached, sizes = np.zeros((S + 1, S + I + 2)), np.zeros(S + 1)
    reached[S, I] = 1
    for s in range(S, -1, -1):
        for i in range(S + I - s, 0, -1):
            if i >= until_peak:
                sizes[S - s] += reached[s, i]
                continue
            infects = contact * s / (contact * s + 1)
            reached[s - 1, i + 1] += reached[s, i] * infects
            reached[s, i - 1] += reached[s, i] * (1 - infects)
        sizes[S - s] += reached[s, 0]
    return law_with(sizes)


def test_final_sizes_of_a_small_sir():
    result = mpisim.run(random_job(SIR, {"S": 10, "I": 2, "R": 0}, 1e12, 300_000))
    assert_follows(10 - result.S[:, -1], lambda factor: final_sizes(10, 2, factor * 2 / 12))
    assert (result.S + result.I + result.R == 12).all()


def test_a_trigger_acts_at_the_event_that_sets_it_off():
    flows = SIR | {"infection": "S -> I: beta * S * I / 12"}
    stop = [{"name": "stop", "from": "I >= 5", "set": {"beta": 0}}]
    job = random_job(
        flows, {"S": 10, "I": 2, "R": 0}, 1e3, 300_000, parameters={"beta": 2}, interventions=stop
    )
    result = mpisim.run(job)
    assert_follows(10 - result.S[:, -1], lambda factor: final_sizes(10, 2, factor * 2 / 12, 5))
    peak, time = (result[name].sel(compartment="I").values for name in ("peak", "peak_time"))
    np.testing.assert_array_equal(result.first_on[:, 0], np.where(peak == 5, time, np.nan))


def test_mean_and_variance_of_linear_birth_and_death():
    flows, runs = {"birth": "-> N: 1.0 * N", "death": "N ->: 0.6 * N"}, 40_000
    found = mpisim.run(random_job(flows, {"N": 10}, 2, runs, save_every=1)).N.values[:, 1:]

    def errors(birth, death):
        growth = np.exp((birth - death) * np.array([1, 2]))
        mean, variance = 10 * growth, 10 * (birth + death) / (birth - death) * growth * (growth - 1)
        moments = np.stack([found - mean, (found - mean) ** 2 - variance])
        return np.abs(moments.mean(axis=1)) / moments.std(axis=1) * math.sqrt(runs)

    assert errors(1, 0.6).max() < 4 < min(errors(1.02, 0.6).max(), errors(1, 0.612).max())


STEPS = {"times": [0, 1, 3], "values": [0, 4, 1], "outside": "hold"}
# A rate, its integral to t = 2 and to t = 4, and the tables that it needs.
TIMED = {
    "0 at the start": ("0.6 * t^2", (1.6, 12.8), {}),
    "waves": ("2 * (1 - cos(5 * pi * t))", (4, 8), {}),
    "a narrow bump": ("5 * exp(-((t - 1.7) / 1e-4)^2 / 2) / (1e-4 * sqrt(2 * pi))", (5, 5), {}),
    "a jump": ("where(t > 1.5, 6, 0)", (3, 15), {}),
    "a linear series": ("x", (5.25, 8), {"series": {"x": STEPS | {"between": "linear"}}}),
    "a step series": ("x", (4, 9), {"series": {"x": STEPS | {"between": "step"}}}),
    "an intervention": (
        "x * t",
        (6, 16),
        {"parameters": {"x": 0}, "interventions": [{"from": 1, "to": 3, "set": {"x": 4}}]},
    ),
}


@pytest.mark.parametrize("name", TIMED)
def test_arrivals_at_a_rate_that_varies_are_poisson(name):
    rate, means, tables = TIMED[name]
    runs = 12_000 if name == "a narrow bump" else 20_000
    result = mpisim.run(
        random_job({"arrival": f"-> N: 6 * ({rate})"}, {"N": 0}, 4, runs, save_every=2, **tables)
    )
    for save, mean in enumerate(means, 1):
        assert_follows(result.N[:, save], lambda factor, mean=mean: stats.poisson(factor * 6 * mean))


def test_rates_that_depend_on_both_time_and_state():
    flows = {"timed": "A -> B: 0.3 * t * A", "steady": "A -> C: 0.5 * A"}
    result = mpisim.run(random_job(flows, {"A": 40, "B": 0, "C": 0}, 2, 30_000))
    times = np.linspace(0, 2, 20_001)

    def share(factor):
        return np.trapezoid(factor * 0.3 * times * np.exp(-factor * 0.15 * times**2 - 0.5 * times), times)

    assert_follows(result.B[:, -1], lambda factor: stats.binom(40, share(factor)))


def test_stages_make_a_stay_erlang():
    flows = {"onset": {"flow": "E -> I: 0.5 * E", "stages": 3}}
    result = mpisim.run(random_job(flows, {"E": 20, "I": 0}, 2, 20_000))
    assert_follows(result.I[:, -1], lambda factor: stats.binom(20, stats.gamma(3).cdf(factor * 3)))


def test_travellers_among_many_places_spread_as_the_matrix_exponential_says():
    places, rates = [f"p{n}" for n in range(20)], np.random.default_rng(0).uniform(0, 0.1, (20, 20))
    job = random_job(
        {"travel": "N -> N[other place]: travel * N"},
        {"N[place]": {"place": {"p0": 30}}},
        1,
        8000,
        model={"strata": {"place": places}},
        matrices={"travel": {"values": rates.tolist(), "over": "place", "rows": "from"}},
    )
    result, generator = mpisim.run(job), rates - np.diag(rates.sum(axis=1))
    assert_follows(result.N[:, 0, -1], lambda factor: stats.binom(30, linalg.expm(factor * generator)[0, 0]))
    expected = 30 * 8000 * linalg.expm(generator)[0]
    assert stats.chisquare(result.N[:, :, -1].sum("replicate"), expected).pvalue > 1e-4
    assert (result.peak == 30).all()


def test_a_condition_on_time_and_state_acts_at_its_crossing():
    late = [{"name": "late", "from": "t * N >= 25", "set": {"x": 1}}]
    job = random_job({"f": "-> M: x"}, {"N": 10, "M": 0}, 9, 20, parameters={"x": 0}, interventions=late)
    np.testing.assert_allclose(mpisim.run(job).first_on, 2.5, rtol=3e-16)


def test_peaks_are_those_between_the_saved_times_too():
    job = random_job(
        SIR, {"S": 10, "I": 2, "R": 0}, 5, 40, save_every=1e-4, output={"definitions": ["ill", "wave"]}
    )
    job["model"]["define"] = {"ill": "I + R", "wave": "S * sin(t)"}
    fine, coarse = mpisim.run(job), mpisim.run(job | {"time": {"end": 5, "save_every": 5}})
    for name in ("S", "I", "R", "ill"):
        np.testing.assert_array_equal(coarse.peak.sel(compartment=name), fine[name].max("time"))
        np.testing.assert_allclose(
            coarse.peak_time.sel(compartment=name), fine[name].idxmax("time"), atol=1e-4
        )
    np.testing.assert_allclose(fine.wave, fine.S * np.sin(fine.time), atol=1e-13)
    assert (fine.peak.sel(compartment="wave") >= fine.wave.max("time")).all()
