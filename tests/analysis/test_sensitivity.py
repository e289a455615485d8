import json
import math

import numpy as np
import pytest
from commands import cli

import mpisim
from mpisim.analysis import sensitivity, sensitivity_figure
from mpisim.errors import InputError


def ishigami(points, **tables):
    """X starts at Ishigami's function plus 20, and decays by a fixed factor."""
    return {
        "model": {"compartments": ["X", "Y"], "flows": {"loss": "X ->: X"}},
        "initial": {"X": "20 + sin(a) + 7 * sin(b)**2 + 0.1 * c**4 * sin(a)", "Y": 1},
        "time": {"end": 1},
        "sample": {
            "design": "saltelli",
            "points": points,
            "ranges": {name: [-math.pi, math.pi] for name in "abc"},
        },
        "output": {"trajectories": False},
    } | tables


def exact_indices():
    a, b, together = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    variance = a + b + together
    return {
        "first_order": np.array([a, b, 0]) / variance,
        "total_order": np.array([a + together, b, together]) / variance,
    }


@pytest.fixture(scope="module")
def results():
    return mpisim.run(ishigami(8192))


@pytest.mark.parametrize("kind", ["first_order", "total_order"])
def test_indices_match_the_closed_form(results, kind):
    table, exact = sensitivity(results, sel={"summary": "final", "compartment": "X"}), exact_indices()[kind]
    assert table.parameter.tolist() == ["a", "b", "c"]
    assert table[kind].to_numpy() == pytest.approx(exact, abs=0.01)
    assert ((table[f"{kind}_low"] < exact) & (exact < table[f"{kind}_high"])).all()


def test_intervals_are_as_wide_as_a_bootstrap_says(results):
    blocks = results.final.sel(compartment="X").values.reshape(5, -1)
    a, b, *mixed = (blocks - blocks[:2].mean())[:, np.random.default_rng(1).integers(8192, size=(300, 8192))]
    resampled = (b * (np.array(mixed) - a)).mean(axis=-1) / np.var([a, b], axis=(0, 2))
    table = sensitivity(results, sel={"summary": "final", "compartment": "X"})
    width = (table.first_order_high - table.first_order_low).to_numpy()
    assert width == pytest.approx(2 * 1.96 * resampled.std(axis=1), rel=0.15)


def test_a_constant_summary_has_no_indices_and_no_panel(results):
    table = sensitivity(results)
    assert (table.first_order.isna() == ((table.compartment == "Y") | (table.summary == "peak_time"))).all()
    assert [axes.get_title("left") for axes in sensitivity_figure(results).axes] == ["peak X", "final X"]


def test_each_swept_value_has_its_own_indices():
    job = ishigami(1024, sweep={"weight": [0, 2]}, initial={"X": "20 + a + weight * b + 0 * c"})
    table = sensitivity(mpisim.run(job), sel={"summary": "peak", "compartment": "X"})
    assert table.weight.tolist() == [0, 0, 0, 2, 2, 2]
    assert table.total_order.to_numpy() == pytest.approx([1, 0, 0, 0.2, 0.8, 0], abs=0.01)


def test_one_parameter_explains_everything(sir):
    job = sir(sample={"design": "saltelli", "points": 256, "ranges": {"beta": [0.2, 0.5]}})
    table = sensitivity(mpisim.run(job), sel={"summary": "peak", "compartment": "I"})
    assert table.first_order.item() == pytest.approx(1, abs=0.03)


def test_flagged_cases_are_refused(sir):
    sample = {"design": "saltelli", "points": 16, "ranges": {"beta": [0.2, 9]}}
    with pytest.raises(InputError, match="flagged, and Sobol indices need every case"):
        sensitivity(mpisim.run(sir(sample=sample, solver={"method": "euler", "dt": 1})))


def test_an_unfinished_store_is_refused(agents, stored, unfinish):
    path = stored(
        agents(sample={"design": "saltelli", "points": 2, "ranges": {"radius": [0.01, 0.1]}}, output={})
    )
    unfinish(path)
    with pytest.raises(InputError, match=r"pending.*mpisim run"):
        sensitivity(path)


def test_the_command_prints_strict_json_and_refuses_another_design(sir, stored):
    rows = json.loads(cli("sensitivity", stored(ishigami(64)), "--json").stdout, parse_constant=pytest.fail)
    assert len(rows) == 3 * 2 * 3
    assert rows[-1]["first_order"] is None
    other = stored(sir(sample={"design": "lhs", "points": 8, "ranges": {"beta": [0.2, 0.5]}}))
    assert "has the design 'lhs'" in cli("sensitivity", other, code=2).stderr
