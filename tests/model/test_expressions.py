import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_jobs import own

import mpisim
from mpisim.model.expressions import Call
from mpisim.model.functions import COMPARISONS, evaluate
from mpisim.model.parser import parse
from mpisim.model.text import spell

VALUES = {"a": 2.5, "b": -3.0, "c": 0.0}


@pytest.mark.parametrize(
    "text",
    [
        "a > 1 and b > 1 or c == 0",
        "not a > 3 and not c",
        "b < c < a",
        "b < a < c",
        "-a ** 2 + 2 ** -1",
        "a != b != c",
        "not not a",
        "a + 1 >= 3.5 or b / a <= c",
        "round(a) + round(a + 1) + floor(b / 2) + tanh(a) + mod(b, a) + mod(a, b)",
    ],
)
def test_an_expression_means_what_it_means_in_python(text):
    functions = {"floor": math.floor, "tanh": math.tanh, "mod": lambda a, b: a % b}
    for spelling in (text, text.replace("**", "^")):
        assert evaluate(parse(spelling, ""), VALUES) == pytest.approx(float(eval(text, functions, VALUES)))


def calls(parts):
    binary = st.sampled_from(["+", "-", "*", "/", "**", "and", "or", "min", *COMPARISONS])
    unary = st.sampled_from(["neg", "not", "exp"])
    return st.builds(Call, binary, st.tuples(parts, parts)) | st.builds(Call, unary, st.tuples(parts))


@given(st.recursive(st.sampled_from(["a", "b", "and"]), calls, max_leaves=8))
def test_a_tree_spelt_out_is_parsed_to_itself(tree):
    assert parse(spell(tree), "") == tree


def test_strata_are_spelt_as_they_are_typed():
    text = "sum(near(I / N), age) * (S + 2)[age='0-4', dose='1'] / spectral_radius(near, w) - pi"
    assert spell(parse(text, "", matrices=["near"])) == text


def test_new_words_are_still_names():
    words = [
        "not",
        "and",
        "or",
        "where",
        "sum",
        "each",
        "mod",
        "round",
        "floor",
        "tanh",
        "next",
        "other",
        "transpose",
        "age",
        "date",
        "_k",
    ]
    rate = f"not - 1 + {' + '.join(f'{word} * {word}' for word in words)} + sum(where(or and not, sum, 0))"
    result = mpisim.run(own({"sum": f"-> _S: {rate}"}, {"_S": 0}, 1, dict.fromkeys(words, 2)))
    assert result._S[-1] == pytest.approx(1 + 4 * len(words) + 2)


def test_each_is_a_compartment_where_one_has_that_name():
    result = mpisim.run(own({"out": "each ->: each"}, {"each": 1, "B": 1}, 1))
    np.testing.assert_allclose(result.final, [math.exp(-1), 1], rtol=1e-7)


def test_the_micro_sign_is_mu_and_keeps_the_spelling_of_its_sweep():
    micro, mu = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"
    job = own({"out": f"X ->: {mu} * X"}, {"X": 1}, 1, {mu: 5}, sweep={micro: [1, 2]})
    np.testing.assert_allclose(mpisim.run(job).X.sel({micro: 2, "time": 1}), math.exp(-2), rtol=1e-7)
