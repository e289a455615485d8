"""One made-up outbreak, published in seven ways, and a line list. The right values are SciPy's."""

from pathlib import Path

import pytest

import mpisim

CASES = Path(__file__).with_name("cases")


def fit_weekly(name, **keys):
    fit = {"data": CASES / f"weekly_{name}.csv", "loss": "poisson", "observe": {"cases": "new(infection)"}}
    return mpisim.fit(
        {
            "model": {"name": "sir"},
            "parameters": {"gamma": 0.1},
            "initial": {"S": 1e6, "I": 20},
            "interventions": [{"from": 35, "set": {"beta": "later"}}],
            "fit": fit | {"free": {"beta": [0.01, 1], "later": [0.01, 1]}} | keys,
        }
    )


@pytest.mark.parametrize(
    ("name", "keys", "note"),
    [
        ("days", {}, ""),
        ("iso", {}, "each row covers the week that it names"),
        ("year_week", {}, "as ISO weeks, so 2021-01 begins on 2021-01-04. If that is wrong, set fit.time_is"),
        ("absent", {"period": 7}, ""),
        ("two_columns", {"time": ["YEAR", "WEEK"], "missing": ["X"]}, "skipped 1 missing in 'cases'"),
        ("regions", {"combine": "sum"}, ""),
        ("negative", {"negative": "skip"}, "skipped 1 below 0 in 'cases', on line 9"),
    ],
)
def test_weekly_counts(here, name, keys, note):
    fit = fit_weekly(name, **keys)
    assert fit.estimate.values == pytest.approx([0.3, 0.12], abs=5e-5)
    assert fit.attrs["warnings"] == []
    assert note in " ".join(fit.attrs["notes"]) if note else fit.attrs["notes"] == []


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("two_columns", 'fit.time = ["YEAR", "WEEK"]'),
        ("regions", 'fit.combine = "sum"'),
        ("negative", 'fit.negative = "skip"'),
    ],
)
def test_without_its_key_a_file_is_refused_naming_it(here, name, advice):
    with pytest.raises(mpisim.InputError) as refusal:
        fit_weekly(name)
    assert advice in str(refusal.value)


def test_an_absent_row_is_named_under_squares_too(here):
    warning = fit_weekly("absent", loss="squares").attrs["warnings"][0]
    assert "line 9: the row of 63" in warning and "fit.period = 7" in warning


def line_list_job(**keys):
    fit = {"data": CASES / "line_list.csv", "loss": "poisson", "free": {"beta": [0.01, 3]}} | keys
    return {
        "model": {"name": "sir"},
        "parameters": {"gamma": 0.25},
        "initial": {"S": 299, "I": 1},
        "fit": fit,
    }


@pytest.mark.parametrize("time", [None, "onset"])
def test_a_line_list(here, time):
    fit = mpisim.fit(line_list_job(time=time, combine="count", observe={"count": "new(infection)"}))
    assert (fit.data.sum().item(), fit.sizes["time"]) == (230, 40)
    assert (fit.estimate.item(), fit.loss.item()) == pytest.approx((0.500540, 66.8592), rel=2e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"observe": {"count": "new(infection)"}},
        {"time": "onset", "observe": {"case": "new(infection)"}},
        {"time": "onset", "observe": {"count": "new(infection)"}},
    ],
)
def test_every_first_try_at_a_line_list_leads_to_combine(here, keys):
    with pytest.raises(mpisim.InputError, match=r'fit\.combine (=|to) "count"'):
        mpisim.fit(line_list_job(**keys))
