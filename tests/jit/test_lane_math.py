import itertools
import math

import numpy as np
import pytest

from mpisim.jit import lane_math
from mpisim.jit.code import Module
from mpisim.jit.machine import compile_module

SPECIAL = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    -0.5,
    2.0,
    -2.0,
    3.0,
    -3.0,
    5e-324,
    1e308,
    math.inf,
    -math.inf,
    math.nan,
]


def in_lanes(name, *columns, real=np.float64, parts=2):
    module = Module(real, parts)
    rows = -(-len(columns[0]) // module.frame.lanes)
    *inputs, output = (module.frame.rows(rows, real) for _ in range(len(columns) + 1))
    with module.function("apply") as code:
        for row in code.range(0, rows):
            code[output, row] = getattr(lane_math, name)(*(code[field, row] for field in inputs))
    memory = module.frame.allocate()
    for field, column in zip(inputs, columns, strict=True):
        field.of(memory).flat[: len(column)] = column
    compile_module(module).call("apply", memory)
    return output.of(memory).ravel()[: len(columns[0])]


def arguments(name):
    rng, count = np.random.default_rng(1), 40_000
    wide, near_one = np.exp(rng.uniform(-744, 709, count)), rng.uniform(0.6, 1.5, count)
    if name == "power":
        base = np.concatenate([wide, near_one])
        return base, rng.uniform(-740, 705, 2 * count) * rng.choice([1, 1e-3], 2 * count) / np.log(base)
    if name == "log":
        return (np.concatenate([wide, near_one]),)
    if name == "exp":
        return (np.concatenate([rng.uniform(-745, 709.7, count), rng.normal(size=count)]),)
    turns = rng.integers(1, 10**9, count) * (np.pi / 2)
    return (np.concatenate([rng.uniform(-10, 10, count), 10 ** rng.uniform(-9, 15, count), turns]),)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no wider float to compare with")
@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "power", "tanh"])
def test_within_two_ulp(name):
    columns = arguments(name)
    right = getattr(np, name)(*(column.astype(np.longdouble) for column in columns))
    error = np.abs(in_lanes(name, *columns) - right) / np.spacing(np.abs(right.astype(float)))
    assert error.max() <= (3 if name == "tanh" else 2)


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "power", "tanh"])
def test_a_result_does_not_depend_on_its_lane_or_its_neighbours(name):
    columns = [np.concatenate([column[::97], SPECIAL]) for column in arguments(name)]
    order = np.random.default_rng(2).permutation(len(columns[0]))
    shuffled = in_lanes(name, *(column[order] for column in columns), parts=1)
    np.testing.assert_array_equal(in_lanes(name, *columns)[order], shuffled)


@pytest.mark.parametrize("real", [np.float64, np.float32])
@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh", "power"])
def test_special_values_are_those_of_c(name, real):
    with np.errstate(all="ignore"):
        columns = np.array(list(itertools.product(SPECIAL, repeat=1 + (name == "power"))), real).T
        right = getattr(np, name)(*columns.astype(float)).astype(real)
    np.testing.assert_allclose(in_lanes(name, *columns, real=real), right, rtol=4 * np.finfo(real).eps)


def test_modulo_is_that_of_python():
    pairs = [(7.5, 2), (-7.5, 2), (7.5, -2), (730, 365), (0.3, 0.1), (1, 0.1), (-1e-20, 1), (6, -3)]
    assert in_lanes("modulo", *np.array(pairs).T).tolist() == [a % b for a, b in pairs]
