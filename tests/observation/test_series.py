"""Rows picked, added up, counted, and matched to levels."""

import re
from collections import Counter

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from mpisim.errors import InputError

AGES = {"age": ["0-4", "5-9", "10+"]}
COUNTED = {"combine": "count", "observe": {"count": "new(infection)"}}
REGIONS = "day,region,cases\n1,N,1\n1,S,2\n1,W,4\n2,N,10\n2,S,20\n2,W,40\n3,N,100\n3,S,200\n3,W,400\n"


def test_a_list_under_rows_picks_several(data_of):
    assert data_of(REGIONS, rows={"region": ["n", "W"]}, combine="sum").values.tolist() == [[5, 50, 500]]
    assert data_of(REGIONS, rows={"region": ["S"], "day": [1, 2]}).values.tolist() == [[2, 20]]
    with pytest.raises(InputError, match="has region = 'East'"):
        data_of(REGIONS, rows={"region": ["N", "East"]}, combine="sum")


@pytest.mark.parametrize(
    ("cell", "keys"), [("", {}), ("-20", {"negative": "skip"}), ("-9.0", {"missing": -9})]
)
def test_a_sum_with_an_unknown_part_is_a_gap(data_of, cell, keys):
    assert_array_equal(
        data_of(REGIONS.replace("S,20\n", f"S,{cell}\n"), combine="sum", **keys).values, [[7, nan, 700]]
    )


def test_a_doubtful_sum_is_warned_of(data_of):
    (warning,) = data_of(REGIONS.replace("2,S,20\n", ""), combine="sum").warnings
    assert "have 3 rows, but that from line 5 has 2" in warning
    (warning,) = data_of(REGIONS.replace("W,4", "Land,3"), combine="sum").warnings
    assert "count everyone twice" in warning


def test_the_numbers_tested_go_with_their_rows(data_of):
    text = "day,region,cases,tested\n2,N,3,10\n1,N,1,5\n1,S,2,6\n2,S,4,20\n3,N,1,\n3,S,1,9\n"
    keys = {"loss": "binomial", "out_of": "tested", "combine": "sum", "observe": {"cases": "I"}}
    data = data_of(text, **keys)
    assert_array_equal([data.values[0], data.out_of[0]], [[3, 7, nan], [11, 30, nan]])
    with pytest.raises(InputError, match="line 2: 'cases' is 34, which is more than were tested"):
        data_of(text.replace("N,3,", "N,30,"), **keys)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_list_is_counted_as_by_hand(data_of, seed):
    random = np.random.default_rng(seed)
    days, ages = random.integers(0, 40, 90), random.choice(AGES["age"], 90)
    stamps = np.datetime64("2021-02-20T00:00") + days * 1440 + random.integers(0, 1440, 90)
    text = "id,age,onset\n" + "".join(
        f"{n},{age},{stamp}\n" for n, (age, stamp) in enumerate(zip(ages, stamps, strict=True))
    )
    counts = Counter(zip(ages, days, strict=True))
    data = data_of(text + "90,5-9,unknown\n91,5-9," + str(stamps[0]), by=AGES, missing="Unknown", **COUNTED)
    counts["5-9", days[0]] += 1
    span = range(days.min(), days.max() + 1)
    assert data.values.tolist() == [[counts[age, day] for day in span] for age in AGES["age"]]
    assert data.timeline.times.tolist() == list(range(1, len(span) + 1))
    assert "did not count line 92" in data.notes[0]


@pytest.mark.parametrize(
    ("keys", "counts", "start"),
    [
        ({"time_is": "iso_weeks"}, [1, 2, 0, 1], "2021-02-22"),
        ({"time_is": "mmwr_weeks"}, [2, 1, 1], "2021-02-28"),
        ({"time_is": "months"}, [1, 3], "2021-02-01"),
        (
            {"period": 7, "dated": "start", "first": "2021-03-01", "last": "2021-03-28"},
            [2, 0, 1, 0],
            "2021-03-01",
        ),
        ({"period": 4}, [2, 1, 0, 1], "2021-02-27"),
        ({"first": "2021-03-14", "last": "2021-03-17"}, [0, 1, 0, 0], "2021-03-13"),
    ],
)
def test_a_line_list_by_longer_periods(data_of, keys, counts, start):
    data = data_of("onset\n2021-03-07\n2021-02-28\n2021-03-01\n2021-03-15\n", **COUNTED, **keys)
    assert (data.values.tolist(), data.timeline.start_date, data.warnings) == ([counts], start, [])


def test_a_last_period_that_the_list_does_not_fill_is_warned_of(data_of):
    (warning,) = data_of("onset\n2021-03-01\n2021-03-09\n", period=7, **COUNTED).warnings
    assert "5 short" in warning


@pytest.mark.parametrize(
    "text",
    [
        "day,Age,cases\n1,10+,3\n1,0–4,1\n1,5 - 9,2\n2,0-4,4\n2,10+,6\n",
        "day,10+,0-4,5-9\n1,3,1,2\n2,6,4,\n",
        "day,cases_0_4,cases_5_9,cases_10+,deaths_0_4\n1,1,2,3,0\n2,4,NA,6,0\n",
        "day,cases[0-4],cases[5-9],cases[10+],cases\n1,1,2,3,6\n2,4,,6,10\n",
        "cases_10+,cases_5-9,cases_0-4,day\n3,2,1,1\n6,,4,2\n",
        "10+,0-4,5-9,date\n3,1,2,2021-03-01\n6,4,,2021-03-02\n",
        "age,week,cases\n10+,2021-W01,3\n0-4,2021-W01,1\n5-9,2021-W01,2\n0-4,2021-W02,4\n10+,2021-W02,6\n",
    ],
)
def test_an_observation_by_level(data_of, text):
    assert_array_equal(data_of(text, by=AGES).values, [[1, 4], [2, nan], [3, 6]])


def test_one_stratum_in_rows_and_one_in_columns(data_of):
    text = "day,dose,0-4,5-9,10+\n1,b,2,4,6\n1,a,1,3,5\n2,a,0,0,0\n2,b,0,0,0\n"
    assert data_of(text, by=AGES | {"dose": "ab"}).values[:, 0].tolist() == [1, 2, 3, 4, 5, 6]
    assert data_of(text, by={"dose": "ab"} | AGES).values[:, 0].tolist() == [1, 3, 5, 2, 4, 6]


def test_a_total_beside_a_series_by_level(data_of):
    text = "day,age,cases,deaths\n1,0-4,1,5\n1,5-9,2,6\n2,0-4,3,7\n2,5-9,4,8\n"
    data = data_of(text, by=AGES, combine="sum", observe={"cases": "I", "deaths": "sum R"})
    assert_array_equal(data.values, [[1, 3], [2, 4], [nan, nan], [11, 15]])
    assert "the first of 'cases[10+]'" in data.notes[0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0-4,5-9,10+\n1,2,3\n4,5,6\n", {}, "'0-4' is taken for the times"),
        ("day,cases\n1,3\n2,4\n", {}, "no column 'age', and none for each level"),
        ("day,age,cases\n1,0-4,3\n1,unknown,4\n", {}, "line 3, column 'age': 'unknown' is no level of age"),
        ("day,age,cases\n1,0-4,3\n1,05-Sep,4\n", {}, "A spreadsheet has turned"),
        (
            "day,age,cases\n1,0-4,3\n1,5-9,4\n2,5-9,4\n1,0-4,3\n",
            {},
            "line 5: the time 1 is repeated for age '0-4'",
        ),
        ("day,0-4,5-9,10+\n1,3,1,2\n2,6,4,1\n", {"observe": {"a": "I", "b": "R"}}, "such as 'a_0-4'"),
        ("id,age,day\n1,0-4,3\n2,5-9,4\n", COUNTED, "fit.time: missing"),
        ("age,on\n0-4,1741-03-01\n0-4,2021-03-01\n", COUNTED, "limit of 100,000 times"),
        ("age,on\n0-4,1721-03-01\n0-4,2021-03-01\n", COUNTED, "the limit is 290 years"),
    ],
)
def test_rows_that_fit_no_series_are_refused(data_of, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        data_of(text, by=AGES, **keys)
