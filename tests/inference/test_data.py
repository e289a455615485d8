"""Which rows are fitted, and at what times."""

import numpy as np
import pytest

import mpisim

NEW = {"cases": "new(infection)"}
DATED = "date,cases\n2020-03-01,5\n2020-03-03,12\n2020-03-04,\n2020-03-05,11\n2020-03-06,15\n2020-03-07,19\n"


@pytest.mark.parametrize(
    ("keys", "start_date", "times"),
    [
        ({"observe": {"cases": "I"}}, "2020-03-01", [0, 2, 3, 4, 5, 6]),
        ({"observe": NEW}, "2020-02-28", [2, 4, 5, 6, 7, 8]),
        ({"observe": NEW, "start": "20 February 2020"}, "2020-02-20", [10, 12, 13, 14, 15, 16]),
        ({"observe": NEW, "first": "2020-03-03", "last": "2020-03-06"}, "2020-03-01", [2, 3, 4, 5]),
    ],
)
def test_dates_become_days(job_for, keys, start_date, times):
    fit = mpisim.fit(job_for(DATED, **keys))
    assert (fit.attrs["start_date"], fit.time.values.tolist()) == (start_date, times)
    assert fit.attrs["notes"] == ["data.csv: skipped 1 missing in 'cases', the first on line 4"]


@pytest.mark.parametrize(
    ("hours", "times"),
    [(["18", "18", "17", "17"], [0, 1, 2, 3]), (["06", "18", "06", "12"], [0, 1.5, 2, 3.25])],
)
def test_the_hour_counts_unless_it_is_that_of_a_daily_report(job_for, hours, times):
    stamps = [f"2020-03-0{day}T{hour}:00:00" for day, hour in enumerate(hours, 1)]
    fit = mpisim.fit(job_for({"time": stamps, "I": [10, 13, 18, 23]}, last="2020-03-04"))
    assert fit.time.values.tolist() == times


def test_rows_may_come_newest_first(job_for):
    header, *rows = DATED.splitlines()
    forwards = mpisim.fit(job_for(DATED, observe=NEW))
    assert mpisim.fit(job_for("\n".join([header, *rows[::-1]]), observe=NEW)).equals(forwards)


def test_incidence_from_before_the_start_is_skipped(job_for, scipy_sir):
    days = np.arange(20)
    fit = mpisim.fit(job_for({"day": days, "cases": [99, *-np.diff(scipy_sir(days)[0])]}, observe=NEW))
    assert fit.estimate.values == pytest.approx([0.5, 0.2], rel=1e-6)
    assert "line 2, as it counts from before t = 0" in fit.attrs["notes"][0]


@pytest.mark.parametrize("first_day", [0, 5])
def test_the_first_row_gives_the_initial_state(job_for, scipy_sir, first_day):
    days = np.arange(first_day, 20)
    S, I, R = scipy_sir(days)
    job = job_for({"day": days, " s": S, "i ": I, "R": R})
    del job["initial"]
    fit = mpisim.fit(job)
    assert fit.estimate.values == pytest.approx([0.5, 0.2], rel=1e-6)
    assert fit.attrs["points"] == 3 * (len(days) - 1) and fit.curve_time[0] == first_day


def test_one_series_of_a_table_with_a_column_a_date(job_for):
    table = "land,code,3/12/20,3/13/20,3/14/20,3/15/20\nA,1,1,2,3,4\nB,2,10,13,18,23\n"
    for rows in ({"Land": "b"}, {"code": 2}):
        fit = mpisim.fit(job_for(table, rows=rows, observe={"value": "I"}))
        assert fit.data.values.tolist() == [[10, 13, 18, 23]] and fit.date.values[-1] == "2020-03-15"
