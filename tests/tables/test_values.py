"""Numbers and dates, and how doubts about them are settled."""

import numpy as np
import pytest

from mpisim.errors import InputError
from mpisim.tables.dates import parse_date
from mpisim.tables.reader import read_table


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t,x\n0,1.234\n1,2.345", {}, [1.234, 2.345]),
        ("t x\n0 1.234\n1 2.345", {}, [1.234, 2.345]),
        ("t;x\n0;1.234\n1;0.125", {}, [1.234, 0.125]),
        ("t;x\n0;1.234\n1;1.234.567", {}, [1234, 1234567]),
        ("t;x\n0;1.234\n1;2,5", {}, [1234, 2.5]),
        ("t;x\n0,5;1.234\n1;2.345", {}, [1234, 2345]),
        ("t;x\n0.5;1.234\n1;2.345", {}, [1.234, 2.345]),
        ("t;x\n0;1.234", {"decimal": ","}, [1234]),
        ("t;x\n0;1,234", {"decimal": ","}, [1.234]),
        ('t,x\n0,870\n1,"1,020"', {}, [870, 1020]),
        ("t;x\n0;1 234,5\n1;1\u202f000\n2;1'000", {}, [1234.5, 1000, 1000]),
        ('t,x\n0,1.0d2\n1,−3\n2,"12,34,567"', {}, [100, -3, 1234567]),
        ("t,x\n0,NA\n1,\n2,-\n3,#N/A\n4,5", {}, [np.nan] * 4 + [5]),
        ("t,x\n0,0.30000000000000004\n1,2.2250738585072011e-308", {}, [0.1 + 0.2, 2.2250738585072011e-308]),
    ],
)
def test_numbers(table, text, options, expected):
    np.testing.assert_array_equal(table(text, **options).numbers("x"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;x\n0;12\n1;1.234", "line 3.*1.234 or 1234.*decimal"),
        ('t,x\n0,"1,234"', "line 2.*decimal"),
        ("t;x\n0;0.5\n1;0,5\n2;0.7", "line 3.*'0,5'.*decimal point"),
        *(
            (f"t,x\n0,1\n1,{cell}", f"line 3.*'{cell}'")
            for cell in ["1_000", "inf", "1e999", "<5", "1.2.3", "5%"]
        ),
    ],
)
def test_doubtful_and_bad_numbers_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers("x")


def test_an_unused_column_does_no_harm(table):
    found = table("t;doubt;day;dirt;x\n0;1.234;01/02/2020;1,5;7\n1;2.345;02/02/2020;oops;8")
    assert found.numbers("x").tolist() == [7, 8]
    with pytest.raises(InputError, match="decimal"):
        found.numbers("doubt")


@pytest.mark.parametrize(
    "text",
    ["2020-03-14", "2020/3/14", "14/03/2020", "3/14/20", "14.03.2020", "14-Mar-20", "March 14th, 2020",
     "20200314", "Saturday, 14 March 2020", "14. marts 2020", "14MAR2020",
     "2020-03-14T00:00:00+01:00", "3/14/2020 12:00 AM"],
)  # fmt: skip
def test_spellings_of_a_date(table, text):
    assert parse_date(text) == np.datetime64("2020-03-14")
    times = table(f"when;n\n{text};1").times("when")
    assert (times.dtype, times[0]) == ("datetime64[ns]", np.datetime64("2020-03-14"))


@pytest.mark.parametrize("text", ["2020-03-14 18:30:05", "14/3/2020 6:30:05 pm", "2020-03-14T18:30:05.000Z"])
@pytest.mark.parametrize("separator", [",", " "])
def test_timestamps_keep_their_clock_time(table, text, separator):
    times = table(f"when{separator}n\n{text}{separator}1").times("when")
    assert times[0] == np.datetime64("2020-03-14T18:30:05")


def test_twelve_days_of_march_need_something_to_settle_them(table):
    rows = "".join(f"{day:02}/03/2020,{day}\n" for day in range(1, 13))
    march = np.arange("2020-03-01", "2020-03-13", dtype="datetime64[D]")
    with pytest.raises(InputError, match=r"line 2.*dayfirst"):
        table("date,n\n" + rows).times("date")
    assert (table("date,n\n" + rows, dayfirst=True).times("date") == march).all()
    assert table("date,n\n" + rows, dayfirst=False).times("date")[1] == np.datetime64("2020-02-03")
    assert (table(f"date,n\n{rows}13/03/2020,1").times("date")[:12] == march).all()
    assert (table("date,n,sent\n" + rows.replace("\n", ",20/03/2020\n")).times("date") == march).all()


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ("13/03/2020 14/03/2020 03/15/2020", {}, "line 4.*day first"),
        ("13/03/2020", {"dayfirst": False}, "line 2.*month first"),
        ("20-03-01 20-03-02", {}, "start or end with its year"),
        ("2020-03-01 9999-03-02", {}, "line 3.*2261"),
        ("43899 43900", {}, "line 2.*spreadsheet"),
        ("1-Mar 2-Mar", {}, "line 2.*full date"),
    ],
)
def test_bad_dates_are_refused(saved, cells, options, message):
    with pytest.raises(InputError, match=message):
        read_table(
            saved("date,n\n" + "".join(f"{cell},1\n" for cell in cells.split())), time="date", **options
        )


def test_a_typed_date_is_not_guessed():
    assert parse_date("03/04/2020", dayfirst=True) == np.datetime64("2020-04-03")
    for text, message in [("03/04/2020", "dayfirst"), ("today", "no date"), ("", "no date")]:
        with pytest.raises(InputError, match=message):
            parse_date(text)


@pytest.mark.parametrize("options", [{"decimal": ";"}, {"dayfirst": "yes"}])
def test_bad_options_are_refused(saved, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_table(saved("t\n1"), **options)
