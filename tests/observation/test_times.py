"""When each row is taken, what it covers, and what is said about that."""

import re

import pytest

from mpisim.errors import InputError

PREVALENCE = {"cases": "I"}


def rows(header, *times):
    return f"{header},cases\n" + "".join(f"{time},{count}\n" for count, time in enumerate(times, 1))


def covered(data):
    return data.timeline.start_date, list(
        zip(data.timeline.since.tolist(), data.timeline.times.tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        *(
            (rows("Year week", *(form.format(*week) for week in [(2020, 53), (2021, 1), (2021, 3)])), {})
            for form in ["{}-{:02}", "{}{:02}", "{}-{}", "{}/{}", "{}W{:02}", "{1}/{0}", "Week {1} {0}"]
        ),
        (rows("when", "2020-W53", "2021-W01", "2021-W03"), {}),
        (rows("when", 202053, 202101, 202103), {"time_is": "iso_weeks"}),
        (rows("when", "2021-01-03", "2021-01-06", "2021-01-18"), {"time_is": "iso_weeks"}),
        (rows("År,Uge", "2020,53", "2021,1", "2021,3"), {"time": ["år", "uge"]}),
        (rows("year,week", "2020.0,5.3E+01", "2021.0,1.0", "2021.0,3.0"), {"time": ["year", "week"]}),
        (rows("land,week", "DK,2020-53", "DK,2021-01", "DK,2021-03"), {}),
        ("cases,week\n1,202053\n2,202101\n3,202103\n", {}),
        (rows("n,y", "53,2020", "1,2021", "3,2021"), {"time": ["n", "y"], "time_is": "iso_weeks"}),
        (rows("day", "2020-12-28", "2021-01-04", "2021-01-18"), {"period": 7, "dated": "start"}),
        (rows("day", "2021-01-04", "2021-01-11", "2021-01-25"), {"period": 7}),
        (rows("date", 44200, 44207, 44221), {"period": 7, "time_is": "dates"}),
    ],
)
def test_three_weeks_with_one_absent(data_of, text, keys):
    data = data_of(text, **keys)
    assert covered(data) == ("2020-12-28", [(0, 7), (7, 14), (21, 28)])
    assert (data.values.tolist(), data.warnings) == ([[1, 2, 3]], [])


def test_a_week_is_not_the_one_before(data_of):
    data = data_of(rows("week", "2021-W01", "2021-W02"), start="2021-01-01")
    assert covered(data) == ("2021-01-01", [(3, 10), (10, 17)])
    assert data.timeline.last_days.tolist() == ["2021-01-10", "2021-01-17"]


def test_mmwr_weeks_start_on_sunday_and_2014_had_53(data_of):
    text = rows("epiweek", 201452, 201453, 201501)
    data = data_of(text, time_is="mmwr_weeks", first=201453)
    assert covered(data) == ("2014-12-28", [(0, 7), (7, 14)])
    with pytest.raises(InputError, match=r"line 3.*'201453' is no ISO week.*\"mmwr_weeks\""):
        data_of(text)


@pytest.mark.parametrize(
    ("text", "keys", "is_guess"),
    [
        (rows("period", "2020-01", "2020-02", "2020-04"), {}, True),
        (rows("month", "2020-01", "2020-02", "2020-04"), {}, False),
        (rows("when", "January 2020", "Feb 2020", "Apr 2020"), {}, False),
        (rows("when", 202001, 202002, 202004), {"time_is": "months"}, False),
        (rows("year,month", "2020,1", "2020,2", "2020,4"), {"time": ["year", "month"]}, False),
        (rows("a,b", "2020,Jan", "2020,Feb", "2020,Apr"), {"time": ["a", "b"]}, False),
    ],
)
def test_months_have_their_own_lengths(data_of, text, keys, is_guess):
    data = data_of(text, **keys)
    assert covered(data) == ("2020-01-01", [(0, 31), (31, 60), (91, 121)])
    assert any("time_is" in note for note in data.notes) == is_guess


def test_prevalence_stays_on_the_first_day_of_its_week(data_of):
    data = data_of(rows("week", "2021-W01", "2021-W02"), observe=PREVALENCE)
    assert (data.timeline.start_date, data.timeline.times.tolist(), data.notes) == ("2021-01-04", [0, 7], [])


def test_a_total_holds_its_whole_week(data_of):
    data = data_of(rows("week", "2021-W01", "2021-W02"), observe={"cases": "total(infection)"})
    assert (data.timeline.start_date, data.timeline.times.tolist()) == ("2021-01-04", [7, 14])


def test_plain_week_numbers_stay_numbers(data_of):
    data = data_of(rows("week", 1, 2, 3))
    assert covered(data) == (None, [(0, 1), (1, 2), (2, 3)])
    assert "rates are per week. For rates per day, set fit.time_unit = 7" in data.notes[0]
    data = data_of(rows("week", 1, 2, 4, 5), time_unit=7, period=7, last=4)
    assert (covered(data), data.notes) == ((None, [(0, 7), (7, 14), (21, 28)]), [])


def test_numbers_may_be_cut_by_dates_where_the_job_has_a_start(data_of):
    data = data_of(rows("day", 1, 2, 3, 4), time_start="2020-03-01", first="2020-03-03", last="2020-03-04")
    assert data.timeline.times.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (rows("t", 202101, 202102, 202103), {}, "202101 looks like a year with a week or month"),
        (rows("id,onset", "1,2021-03-09", "2,2021-03-01"), {}, "'id' as the time, and not 'onset'"),
        (rows("t", 44200, 44207, 44214), {}, "44200 looks like a spreadsheet's day number"),
        (rows("t", 7, 14, 21, 29, 36), {}, "line 5: the row of 29 is taken to count over an interval of 8"),
        (rows("t", 14, 28, 35, 42, 49), {}, "line 3: the row of 28"),
        (rows("t", 7, 14, 28, 35, 42), {"dated": "start"}, "line 3: the row of 14"),
        (rows("t", 7, 8, 9), {"period": 7}, "line 3: the row of 8 overlaps"),
        (rows("week", 51, 52, 1, 2), {"observe": PREVALENCE}, "line 4: 'week' goes from 52 to 1"),
        (rows("week_start", "2021-01-04", "2021-01-11"), {}, "fit.dated"),
        ("t,cases\n1,5\n2,-3\n3,4\n", {}, "line 3: 'cases' is -3, and is fitted as it is"),
        (
            "t,cases\n1,5\n2,\n3,4\n",
            {"observe": {"cases": "total(infection)"}},
            "line 4: 'cases' is 4, which",
        ),
    ],
)
def test_what_may_be_wrong_is_warned_of(data_of, text, keys, warning):
    (given,) = data_of(text, **keys).warnings
    assert warning in given


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (rows("t", 202101, 202102, 202103), {"time_is": "numbers"}),
        (rows("t", 1, 2, 5, 6, 7), {"observe": PREVALENCE}),
        (rows("t", 1, 2, 3, 4, 11, 18, 25), {}),
        (rows("date", "2021-01-31", "2021-02-28", "2021-03-31", "2021-04-30"), {}),
    ],
)
def test_what_is_right_is_not(data_of, text, keys):
    assert data_of(text, **keys).warnings == []


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            rows("t", "2021-11", "2021-12", "2021-13"),
            {},
            "line 4, column 't': '2021-13' is no month. Correct it, or set",
        ),
        (rows("t", "1/2021", "2/2021"), {}, "can be a week or a month. Set fit.time_is"),
        (rows("week", 1, 2), {"time_is": "iso_weeks"}, 'fit.time = ["year", "week"]'),
        (rows("y,n", "2021,1", "2021,2"), {"time": ["y", "n"]}, "fit.time_is: missing"),
        (rows("y,week", "21,1", "21,2"), {"time": ["y", "week"]}, "a year, in four digits"),
        (rows("y,week", "2021,1", "2021,"), {"time": ["y", "week"]}, "line 3: 'week' has no time"),
        (
            rows("week", "2021-01", "2021-02"),
            {"time_unit": 7},
            "fit.time_unit: the times in data.csv are dates",
        ),
        (rows("month", "2021-01", "2021-02"), {"period": 30}, "fit.period: the rows name months"),
        (rows("t", "2021-01-01", "2021-01-02"), {"period": 1e300}, "fit.period: 1e+300 will not do"),
        (rows("t", 1, 2), {"time": ["a", "b", "c"]}, "time: ['a', 'b', 'c'] will not do"),
    ],
)
def test_times_that_cannot_be_read_are_refused(data_of, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        data_of(text, **keys)


@pytest.mark.parametrize(
    ("times", "keys", "end", "dates", "ends"),
    [
        (["2021-W01", "2021-W02", "2021-W03"], {}, 30, ["2021-01-18", "2021-01-25"], [21, 28]),
        (["2020-11", "2020-12"], {}, 120, ["2021-01-01", "2021-02-01"], [92, 120]),
        (["2020-11-30", "2020-12-31"], {"start": "2020-10-31"}, 125, ["2021-01-31", "2021-02-28"], [92, 120]),
        (["2020-11-15", "2020-12-15"], {"start": "2020-10-15"}, 125, ["2021-01-15", "2021-02-15"], [92, 123]),
    ],
)
def test_rows_are_continued_at_their_own_step(data_of, times, keys, end, dates, ends):
    data = data_of(rows("when", *times), last=times[1], **keys)
    ahead = data.ahead(end)
    assert (ahead.timeline.dates.tolist(), ahead.timeline.times.tolist()) == (dates, ends)
    assert ahead.timeline.since.tolist() == [data.timeline.times[-1], ends[0]]
    assert ahead.counted.tolist() == [[len(times) == 3, False]]


def test_rows_after_last_are_held_out(data_of):
    data = data_of(rows("day", *range(1, 7)), last=3)
    assert [data.ahead(end).values.tolist() for end in (None, 5, 3)] == [[[4, 5, 6]], [[4, 5]], [[]]]
    assert data.ahead(500).timeline.times.tolist() == list(range(4, 501))
    with pytest.raises(InputError, match="limit is 100,000"):
        data.ahead(1e12)
