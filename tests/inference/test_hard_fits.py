"""Compartments that empty, free switch days, and optima at the edge of what can be solved."""

from pathlib import Path

import numpy as np
import pytest

import mpisim

CASES = Path(__file__).parent / "cases"
DAYS = np.arange(1.0, 13)


def test_an_optimum_at_which_a_compartment_empties():
    fit = mpisim.fit(CASES / "power_fit.toml")
    assert fit.estimate.values == pytest.approx([0.00200576, 0.499442], rel=1e-5)
    assert fit.loss.item() == pytest.approx(0.0327, abs=5e-5) and fit.attrs["warnings"] == []


def test_two_free_switch_days(capsys, monkeypatch):
    monkeypatch.setattr("mpisim.runner.progress._FIRST_LINE_SECONDS", 0.0)
    fit = mpisim.fit(CASES / "two_switches.toml")
    assert fit.estimate.values == pytest.approx([0.45087, 0.12898, 0.29955, 24.380, 57.410], rel=3e-5)
    assert fit.loss.item() == pytest.approx(365.4733, abs=1e-4) and fit.attrs["warnings"] == []
    assert "screening 8,192 cases" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("edge", "warning"),
    [
        (4.0, "the optimum borders on cases that failed, such as a = 4.0"),
        (5.3, "the upper end of the interval of a borders"),
        (7.0, None),
    ],
)
def test_failed_cases_beside_the_answer_are_reported(job_for, edge, warning):
    """The mean is 5, with the interval 4.34 to 5.66. Above the edge the model gives no number."""
    job = job_for(
        {"t": DAYS, "y": 5 + (-1) ** DAYS}, observe={"y": f"a + 0 * sqrt({edge} - a)"}, free={"a": [0, 9]}
    )
    found = mpisim.fit(job | {"parameters": {"beta": 0.5, "gamma": 0.2}}).attrs["warnings"]
    assert found[0].startswith(warning) if warning else found == []


def test_an_optimum_behind_an_overdrawn_compartment_is_reported(job_for):
    job = job_for({"t": DAYS, "B": 12 * DAYS}, free={"rate": [0, 20]})
    job |= {"model": {"compartments": ["A", "B"], "flows": {"out": "A -> B: rate"}}, "initial": {"A": 100}}
    fit = mpisim.fit(job)
    assert fit.estimate.item() == pytest.approx(100 / 12, rel=1e-3)
    assert "the optimum borders on cases that failed" in fit.attrs["warnings"][0]


def test_knots_of_a_series_from_data_by_level(here):
    job = {
        "model": {
            "compartments": ["A[age]", "B[age]"],
            "strata": {"age": ["young", "old"]},
            "flows": {"out": "A -> B: pace * weight * A"},
        },
        "parameters": {"weight": {"age": [1, 2]}},
        "series": {
            "pace": {"times": [0, 6], "values": ["early", "late"], "between": "step", "outside": "hold"}
        },
        "initial": {"A": {"age": 100}},
        "fit": {"data": "data.csv", "observe": {"left": "A"}, "free": {"early": [0, 1], "late": [0, 1]}},
    }
    dose = 0.1 * np.minimum(DAYS, 6) + 0.03 * np.maximum(DAYS - 6, 0)
    rows = [
        f"{t},{age},{100 * np.exp(-w * d)}\n"
        for t, d in zip(DAYS, dose, strict=True)
        for age, w in (("old", 2), ("young", 1))
    ]
    Path("data.csv").write_text("t,age,left\n" + "".join(rows))
    assert mpisim.fit(job).estimate.values == pytest.approx([0.1, 0.03], rel=1e-6)
    job["fit"] |= {"loss": "squares", "sd": 0.1, "last": 10}
    tree = mpisim.posterior(job, "posterior.zarr", draws=400)
    assert tree.attrs["summary"]["mean"] == pytest.approx({"early": 0.1, "late": 0.03}, rel=5e-3)
    assert list(tree.attrs["summary"]["scores"]) == ["left[young]", "left[old]"]
