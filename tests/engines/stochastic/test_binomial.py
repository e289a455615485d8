"""`binomial` against the law of its steps, against `gillespie` and against the equations."""

import logging
import math

import numpy as np
import pytest
from laws import assert_follows, random_job
from populations import by_age
from scipy import stats

import mpisim


@pytest.mark.parametrize("people", [30, 10**10])
def test_a_step_is_euler_multinomial(people):
    rates = {"B": 0.9, "C": 0.0, "D": 0.5, "E": 0.2}
    flows = {f"to_{name}": f"A -> {name}: {rate} * A" for name, rate in rates.items()}
    flows |= {"onward": "B -> C: 9 * B", "arrival": "-> F: 80"}
    result = mpisim.run(
        random_job(flows, {"A": people} | dict.fromkeys("BCDEF", 0), 0.5, 60_000, "binomial", 0.5)
    )
    last = result.isel(time=-1)
    for name in "BDE":
        share = rates[name] / 1.6 * -math.expm1(-0.5 * 1.6)
        assert_follows(last[name], lambda factor, share=share: stats.binom(people, factor * share))
    assert_follows(last.F, lambda factor: stats.poisson(factor * 40))
    assert (last.C == 0).all()
    assert (people == last.A + last.B + last.D + last.E).all()


def test_a_step_is_cut_at_an_edge():
    window = [{"from": "start", "lasts": 0.5, "set": {"x": 1}}]
    tables = {"parameters": {"x": 0}, "interventions": window, "sweep": {"start": [0.2, 1, 2.8, 3.5]}}
    result = mpisim.run(random_job({"death": "N ->: x * N"}, {"N": 50}, 4, 10_000, "binomial", 1, **tables))
    for start in result.start.values:
        assert_follows(
            result.N.sel(start=start)[:, -1], lambda factor: stats.binom(50, math.exp(-factor / 2))
        )


def test_it_approaches_gillespie_as_dt_shrinks():
    flows = {"infection": "S -> I: 2 * S * I / 50", "recovery": "I -> R: I"}

    def recovered(method, dt=None):
        return mpisim.run(random_job(flows, {"S": 47, "I": 3, "R": 0}, 2, 30_000, method, dt)).R.values[:, -1]

    exact = recovered("gillespie")
    distances = [stats.ks_2samp(exact, recovered("binomial", dt)).statistic for dt in (1, 0.25, 1 / 64)]
    # Two samples of one law lie this far apart once in 10,000 tries.
    noise = math.sqrt(math.log(2e4) / 30_000)
    assert distances[0] > 2 * distances[1] > 2 * noise > 2 * distances[2]


@pytest.mark.parametrize("solver", [{"method": "gillespie"}, {"method": "binomial", "dt": 0.002}])
def test_both_approach_the_equations_as_the_population_grows(solver):
    def error(size):
        people = {"people": {"age": [2 * size, 3 * size, 5 * size]}}
        initial = {"S": "people * 0.9", "I": "people / 10"}
        job = by_age(parameters=people, initial=initial, time={"end": 20})
        runs, equations = mpisim.run(job | {"solver": solver, "replicates": 16}), mpisim.run(job)
        return math.sqrt(((runs.I - equations.I) ** 2).mean()) / size

    assert error(100) / error(10_000) == pytest.approx(10, rel=0.3)


def test_a_feature_narrower_than_a_step_draws_a_warning(caplog):
    flows = {"arrival": "-> N: 10 * exp(-((t - 41.5) / 0.05)^2)"}
    with caplog.at_level(logging.WARNING):
        mpisim.run(random_job(flows, {"N": 0}, 100, 3, "binomial", 1))
    assert "'arrival' has a feature near t = 41" in caplog.text


def test_rates_that_are_0_for_a_while_start_again():
    flows = {"arrival": "-> N: where(t >= 700, 3, 0)"}
    result = mpisim.run(random_job(flows, {"N": 0}, 710, 10_000, "binomial", 1))
    assert_follows(result.N[:, -1], lambda factor: stats.poisson(factor * 30))


def test_peaks_and_triggers_are_on_the_grid():
    flows = {"infection": "S -> I: beta * S * I / 1000", "recovery": "I -> R: 0.2 * I"}
    tables = {
        "parameters": {"beta": 0.6},
        "interventions": [{"name": "x", "from": "I > 50", "set": {"beta": 0.3}}],
    }
    result = mpisim.run(
        random_job(flows, {"S": 980, "I": 20, "R": 0}, 40, 50, "binomial", 0.5, save_every=0.5, **tables)
    )
    np.testing.assert_array_equal(result.first_on[:, 0], (result.I > 50).idxmax("time"))
    np.testing.assert_array_equal(result.peak.sel(compartment="I"), result.I.max("time"))
    np.testing.assert_array_equal(result.peak_time.sel(compartment="I"), result.I.idxmax("time"))
