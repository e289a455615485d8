"""The keys for files, as arguments of `read_table`."""

from datetime import date, datetime

import numpy as np
import openpyxl
import pytest

from mpisim.errors import InputError
from mpisim.tables.calendar import first_day, first_days
from mpisim.tables.reader import read_table


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1251", "Москва"),
        ("windows-1250", "Łódź"),
        ("gbk", "病例"),
        ("shift_jis", "東京都"),
        ("cp1253", "Αθήνα"),
    ],
)
def test_another_code_page_is_read_right_or_doubted(tmp_path, encoding, word):
    path = tmp_path / "a.csv"
    path.write_bytes(f"place,n\n{word},1\n".encode(encoding))
    frame = read_table(path, encoding=encoding)
    assert (frame["place"].tolist(), frame.attrs["notes"]) == ([word], [])
    with pytest.raises(InputError, match="set encoding"):
        read_table(path, rows={"place": word})
    try:
        said = read_table(path).attrs["notes"][0]
    except InputError as error:
        said = str(error)
    assert "set encoding" in said


def test_a_wrong_encoding_is_told(saved):
    path = saved("døde\n1\n")
    assert "valid UTF-8" in read_table(path, encoding="cp1251").attrs["notes"][0]
    for encoding, message in [
        ("ascii", "line 1: not valid ascii"),
        ("klingon", "unknown"),
        ("zip", "unknown"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path, encoding=encoding)


def test_a_sheet_by_name_or_place(tmp_path, saved):
    book = openpyxl.Workbook()
    for number, name in enumerate(["Cases", "Deaths", "2021"]):
        page = book.create_sheet(name, number)
        for row in [["t", "n"], [0, number], [1, number]]:
            page.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert [read_table(path, sheet=sheet)["n"][0] for sheet in (None, "deaths", 2, 2021)] == [0, 1, 1, 2]
    with pytest.raises(InputError, match="Did you mean 'Deaths'"):
        read_table(path, sheet="Death")
    with pytest.raises(InputError, match="has no sheets"):
        read_table(saved("t\n1"), sheet="Deaths")


def test_marks_for_no_value_spare_labels_and_times(saved):
    frame = read_table(saved("t,X,name\n0,x,X\n1,<5,Y\n2,0,Z\n3,7,Z\n"), missing=["X", "<5", 0])
    np.testing.assert_array_equal(frame[["t", "X"]].T, [[0, 1, 2, 3], [np.nan] * 3 + [7]])
    assert frame["name"].tolist() == list("XYZZ")


def test_times_and_sums(saved):
    path = saved("year,week,land,n\n2021,1,A,1\n2021,1,B,2\n2021,2,A,4\n2021,2,B,-8\n")
    mondays = [datetime(2021, 1, 4), datetime(2021, 1, 11)]
    keys = {"time": ["year", "week"]}
    assert read_table(path, **keys, combine="sum").to_dict("list") == {"date": mondays, "n": [3, -4]}
    assert read_table(path, **keys, combine="count").to_dict("list") == {"date": mondays, "count": [2, 2]}
    assert read_table(path, **keys, rows={"land": "A"})["date"].tolist() == mondays
    assert read_table(path, negative="skip")["n"].isna().tolist() == [False, False, False, True]
    frame = read_table(path, time="week", time_unit=7, period=7, dated="start")
    assert (frame["period_start"].tolist(), frame["period_end"].tolist()) == (
        [7, 7, 14, 14],
        [14, 14, 21, 21],
    )


@pytest.mark.parametrize("text", ["n,year_week\n1,2021-02\n2,2021-14\n", "land,2021-02,2021-14\nA,1,2\n"])
def test_weeks_past_the_twelfth(saved, text):
    frame = read_table(saved(text), time_is="iso_weeks", time="year_week" if "week" in text else None)
    assert frame.select_dtypes("datetime").squeeze().tolist() == [datetime(2021, 1, 11), datetime(2021, 4, 5)]


def test_a_header_that_says_week_is_noted(saved):
    frame = read_table(saved("weekly,YearWeek\n202101,202101\n"))
    assert frame.to_dict("list") == {"weekly": [202101], "YearWeek": [datetime(2021, 1, 4)]}
    assert "time_is" in frame.attrs["notes"][0]


def test_iso_weeks_are_pythons():
    days = np.arange("2003-01-01", "2032-01-01", dtype="M8[D]")
    for day, monday in zip(
        days.tolist(), first_days(days, "iso_weeks").astype("M8[D]").tolist(), strict=True
    ):
        assert first_day(*day.isocalendar()[:2], "iso_weeks") == monday


def test_an_mmwr_week_belongs_to_the_year_of_its_wednesday():
    for sunday in np.arange("2003-01-05", "2032-01-01", 7, dtype="M8[D]"):
        wednesday = (sunday + np.timedelta64(3, "D")).item()
        week = (wednesday - date(wednesday.year, 1, 1)).days // 7 + 1
        assert first_day(wednesday.year, week, "mmwr_weeks") == sunday.item()
        assert first_days(np.array([sunday + np.timedelta64(6, "D")]), "mmwr_weeks")[0] == sunday


@pytest.mark.parametrize(
    "keys",
    [
        {"rows": {"t": []}},
        {"rows": "t"},
        {"missing": [None]},
        {"sheet": 0},
        {"time_is": "weeks"},
        {"period": 10**400},
    ],
)
def test_a_bad_argument_is_named(saved, keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))} is .*Give"):
        read_table(saved("t\n1"), **keys)
