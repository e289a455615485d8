import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_jobs import grid, sir
from scipy.stats import kstest, qmc

import mpisim
from mpisim.job.source import read_source
from mpisim.job.study import build_study
from mpisim.model.functions import evaluate
from mpisim.model.parser import parse
from mpisim.store.chunks import Chunks


def cases_of(*overrides, **tables):
    return build_study(read_source(sir(**tables), overrides)).cases


def unit_points(design, points, seed=0):
    ranges = {"beta": [0, 1], "gamma": [0, 1]}
    cases = cases_of(seed=seed, sample={"design": design, "points": points, "ranges": ranges})
    values = cases.values(np.arange(cases.count))
    return np.column_stack([values["beta"], values["gamma"]])


@pytest.mark.parametrize(
    ("given_grid", "typed"),
    [
        (grid(0.1, 0.5, 41), [float(f"0.{n}") for n in range(10, 51)]),
        (grid(1, 1e-6, 7) | {"scale": "log"}, [1, 0.1, 0.01, 0.001, 1e-4, 1e-5, 1e-6]),
        ({"from": 0.1, "factor": 3, "points": 4}, [0.1, 0.3, 0.9, 2.7]),
        ([0.3, 0.1, 2], [0.3, 0.1, 2]),
    ],
)
def test_grid_values_are_those_a_person_would_type(given_grid, typed):
    assert cases_of(sweep={"beta": given_grid}).swept["beta"].tolist() == typed


def test_cases_count_in_c_order():
    values = cases_of(sweep={"gamma": [3, 1], "beta": [5, 4, 6]}).values(np.arange(6))
    assert list(zip(values["gamma"], values["beta"], strict=True)) == list(
        itertools.product([3, 1], [5, 4, 6])
    )


def test_set_takes_toml_values_and_bare_words():
    cases = cases_of("sweep.gamma=[1, 2e0]", "parameters.beta=0.3", "solver.method=heun", "solver.dt=1")
    assert cases.swept["gamma"].tolist() == [1, 2]
    assert cases.fixed == {"beta": 0.3}


@given(st.integers(1, 700), st.integers(0, 9))
def test_a_latin_hypercube_has_one_point_in_each_stratum(points, seed):
    for column in unit_points("lhs", points, seed).T:
        assert sorted((column * points).astype(int)) == list(range(points))


@pytest.mark.parametrize("design", ["random", "lhs"])
def test_columns_are_uniform_and_unrelated(design):
    points = unit_points(design, 5000)
    assert kstest(points[:, 0], "uniform").pvalue > 0.01
    assert abs(np.corrcoef(points.T)[0, 1]) < 0.045
    assert abs(np.corrcoef(points[:, 0], np.arange(5000))[0, 1]) < 0.045
    assert not np.isin(points, unit_points(design, 5000, seed=1)).any()


def test_sobol_points_are_scipys_with_a_digital_shift():
    bits = (unit_points("sobol", 256) * 2**30).astype(np.int64)
    assert np.array_equal(bits ^ bits[0], qmc.Sobol(2, scramble=False).random(256) * 2**30)


def test_saltelli_swaps_one_column_at_a_time():
    a, b, first, second = unit_points("saltelli", 16).reshape(4, 16, 2)
    assert not np.isin(a, b).any()
    assert np.array_equal(first, np.column_stack([b[:, 0], a[:, 1]]))
    assert np.array_equal(second, np.column_stack([a[:, 0], b[:, 1]]))


def test_a_log_range_is_uniform_in_the_logarithm():
    ranges = {"beta": {"from": 1e-4, "to": 1, "scale": "log"}}
    beta = cases_of(sample={"design": "lhs", "points": 400, "ranges": ranges}).values(np.arange(400))["beta"]
    assert np.histogram(np.log10(beta), range(-4, 1))[0].tolist() == [100] * 4


def test_cases_from_a_spreadsheets_file(here):
    (here / "cases.csv").write_text("Beta ;gamma\n0,2;0,1\n0,5;0,25\n", encoding="utf-8-sig")
    result = mpisim.run(sir(sample={"file": "cases.csv"}))
    assert result.beta.values.tolist() == [0.2, 0.5]
    assert np.array_equal(result.S.sel(sample=0), mpisim.run(sir()).S)


@given(st.lists(st.integers(1, 7), max_size=4), st.integers(1, 200))
def test_chunks_are_blocks_that_cover_every_case_once(sizes, length):
    chunks, numbers = Chunks.of_at_most(length, tuple(sizes)), np.arange(math.prod(sizes)).reshape(sizes)
    assert chunks.length <= length
    assert [case for chunk in range(chunks.count) for case in chunks.cases(chunk)] == list(numbers.flat)
    for chunk in range(chunks.count):
        block = tuple(slice(n * k, n * k + k) for n, k in zip(chunks.place(chunk), chunks.shape, strict=True))
        assert list(numbers[block].flat) == list(chunks.cases(chunk))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2 ** 2", -4),
        ("2 ** 3 ** 2", 512),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("min(3, lambda, 5) + max(β, .5e1)", 7),
        ("cos(pi) * abs(-3) + sqrt(exp(log(16)))", 1),
        ("0 / 0", 0),
    ],
)
def test_expressions_follow_the_usual_precedence(text, value):
    assert evaluate(parse(text, "here"), {"lambda": 2, "β": 1}) == pytest.approx(value)
