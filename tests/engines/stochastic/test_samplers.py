"""The samplers against SciPy's laws. A test that passes at LEVEL must also fail when the law is 2 % off."""

import numpy as np
import pytest
from laws import LEVEL, p_value_of_counts
from scipy import stats

from mpisim.jit import random_lanes
from mpisim.jit.code import Module
from mpisim.jit.machine import compile_module
from mpisim.jit.random_counts import ENDLESS, LEAST_REJECTED_MEAN, _log_against_mode, sampler_for
from mpisim.random_keys import STRIDE, keys_for, mixed

DRAWS = 2**19
SWITCH = LEAST_REJECTED_MEAN


def binomials(trials, chance, counters):
    sampler = sampler_for(DRAWS)
    memory, places = sampler.frame.allocate(), len(counters)
    for column, value in ((sampler.trials, trials), (sampler.chance, chance), (sampler.counter, counters)):
        column.of(memory).ravel()[:places] = value
    sampler.compiled.call("draw", memory, places + -places % sampler.frame.lanes)
    return sampler.count.of(memory).ravel()[:places]


def stream(*labels, draws=DRAWS):
    return keys_for(*labels) + np.arange(draws, dtype=np.uint64) * np.uint64(STRIDE)


def in_lanes(function, *columns):
    module = Module(np.float64, 2)
    rows = -(-len(columns[0]) // module.frame.lanes)
    inputs, output = [module.frame.rows(rows, c.dtype) for c in columns], module.frame.rows(rows, float)
    with module.function("apply") as code:
        for row in code.range(0, rows):
            code[output, row] = function(*(code[field, row] for field in inputs))
    memory = module.frame.allocate()
    for field, column in zip(inputs, columns, strict=True):
        field.of(memory).flat[: len(column)] = column
    compile_module(module).call("apply", memory)
    return output.of(memory).ravel()[: len(columns[0])]


def test_the_generator_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert mixed(1234567 + np.arange(1, 4, dtype=np.uint64) * np.uint64(STRIDE)).tolist() == published


BINOMIALS = [
    (1, 0.4),
    (3, 0.5),
    (7, 0.93),
    (47, 0.5),
    (48, 0.5),
    (49, 0.5001),
    (1000, 0.999 * SWITCH / 1000),
    (1000, SWITCH / 1000),
    (1000, 1 - 0.999 * SWITCH / 1000),
    (1000, 1 - 1.001 * SWITCH / 1000),
    (10**5, 0.3),
    (10**10, 3e-11),
    (10**10, 0.999 * SWITCH / 10**10),
    (10**10, 1.001 * SWITCH / 10**10),
    (10**10, 0.41),
]


@pytest.mark.parametrize(("n", "p"), BINOMIALS)
def test_binomial_draws_follow_the_law(n, p):
    draws = binomials(n, p, stream(n, int(1e12 * p)))
    assert p_value_of_counts(draws, stats.binom(n, p)) > LEVEL
    assert p_value_of_counts(draws, stats.binom(n, p + 0.02 * min(p, 1 - p))) < LEVEL


@pytest.mark.parametrize("mean", [0.3, 5, 0.999 * SWITCH, SWITCH, 300, 1e10])
def test_poisson_draws_follow_the_law(mean):
    draws = binomials(ENDLESS, mean / ENDLESS, stream(int(1000 * mean)))
    assert p_value_of_counts(draws, stats.poisson(mean)) > LEVEL
    assert p_value_of_counts(draws, stats.poisson(1.02 * mean)) < LEVEL


@pytest.mark.parametrize(("n", "p"), [(48, 0.5), (1000, 0.03), (10**10, 0.41), (10**10, 1e-8)])
def test_the_ratio_that_decides_a_rejection_is_exact_far_into_the_tails(n, p):
    law = stats.binom(n, p)
    k = np.unique(np.clip(np.round(law.mean() + law.std() * np.linspace(-8, 8, 200)), 0, n))
    ours = in_lanes(_log_against_mode, k, np.full_like(k, n), np.full_like(k, p))
    # From term to term, in extended precision. At such an n, the pmf of SciPy 1.15 has only six digits.
    every = np.arange(k[0], k[-1], dtype=np.longdouble)
    logs = np.append(0, np.log((n - every) / (every + 1) * p / (1 - np.longdouble(p))).cumsum())
    exact = logs[(k - k[0]).astype(int)] - logs[int((n + 1) * p) - int(k[0])]
    np.testing.assert_allclose(ours, exact.astype(float), rtol=0, atol=1e-9)


def test_certain_draws():
    trials, chances = np.array([[0, 0.3], [0, 1], [9, 0], [9, 1], [1e10, 0], [1e10, 1]]).T
    assert binomials(trials, chances, stream(0, draws=6)).tolist() == [0, 0, 0, 9, 0, 1e10]


def test_a_draw_does_not_depend_on_its_place_or_its_neighbours():
    rng = np.random.default_rng(0)
    n, p = np.floor(10 ** rng.uniform(0, 10, 5001)), 10 ** rng.uniform(-9, 0, 5001)
    counters, some = stream(1, draws=5001), rng.permutation(5001)[:777]
    np.testing.assert_array_equal(
        binomials(n, p, counters)[some], binomials(n[some], p[some], counters[some])
    )


def test_waiting_times_are_exponential_and_tell_nothing_of_the_choice():
    waits = in_lanes(lambda c: random_lanes.exponential(mixed(c)), stream(2))
    choices = in_lanes(lambda c: random_lanes.uniform(mixed(c)), stream(2))

    def p_value(rate):
        cells = np.histogram2d(stats.expon.cdf(rate * waits), choices, 8, [[0, 1], [0, 1]])[0]
        return stats.chisquare(cells.ravel()).pvalue

    assert p_value(1) > LEVEL > p_value(1.02)


def test_waiting_times_have_seven_digits_however_short_or_long():
    ends = np.geomspace(1, 2**32 - 1, 5000).astype(np.uint64)
    bits = np.concatenate([ends, 2**32 - 1 - ends, stream(3, draws=5000) % 2**32])
    right = -np.log(((bits >> 1) | 1) / 2**31)
    np.testing.assert_allclose(in_lanes(random_lanes.exponential, bits), right, rtol=4e-7)


def test_small_hazards_and_logarithms_keep_their_digits():
    x = np.append(10 ** np.linspace(-30, 3, 999), [0, np.inf])
    np.testing.assert_allclose(in_lanes(random_lanes.chance_of, x), -np.expm1(-x), rtol=1e-15)
    x = np.concatenate([x[:-1], -x[x < 0.99]])
    np.testing.assert_allclose(in_lanes(random_lanes.log1p, x), np.log1p(x), rtol=2e-15)
