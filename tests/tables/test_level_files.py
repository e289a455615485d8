"""Levels, values by level, matrices and series, as people save them."""

import re
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from mpisim.errors import InputError
from mpisim.job.data_schema import FileTable, LongFileTable, TimedFileTable
from mpisim.job.level_files import read_by_level, read_levels, read_matrix, read_series

AGES = ["0-4", "5-9", "10+"]
MATRIX = [[1, 2, 3], [4, 5, 6], [7, 8, 9.5]]


@pytest.mark.parametrize(
    "levels",
    [
        AGES,
        ["01", "1", "02"],
        ["Zone 1", "Zone 2"],
        ["<1", "1", "2"],
        ["0 to 4", "5 to 9"],
        ["NA", "EU", "min"],
    ],
)
@pytest.mark.parametrize("more", ["", ",3924"])
def test_levels_stay_text(saved, levels, more):
    path = saved(f"age group{more and ',people'}\n" + "".join(f"{level}{more}\n" for level in levels))
    assert read_levels(path, FileTable(), "age group")["levels"].tolist() == levels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age\n0-4\n5-9\n0-4\n", "line 4, column 'age': '0-4' is already on line 2"),
        (
            "age,n\n0-4,1\n05-Sep,2\nOct-14,3\n15-19,4\n",
            "line 3, column 'age': '05-Sep' is what a spreadsheet",
        ),
        ("age,n\n0-4,1\n,2\n5-9,4\n", "line 3, column 'age': the label is empty"),
    ],
)
def test_bad_levels(saved, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_levels(saved(text), FileTable(), "age")


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("age,0-4,5-9,10+\n0-4,1,2,3\n5-9,4,5,6\n10+,7,8,9.5\n", AGES),
        ("Contacts\n;10+;0–4;5-9\n5-9;6;4;5\n10+;9,5;7;8\n0-4;3;1;2\nSource: made up\n", AGES),
        ('"0-4" "5-9" "10+"\n"0-4" 1 2 3\n"5-9" 4 5 6\n"10+" 7 8 9.5\n', AGES),
        ("5-9,0-4,10+\n5,4,6\n2,1,3\n8,7,9.5\n", AGES),
        ("5-9,5,4,6\n0-4,2,1,3\n10+,8,7,9.5\n", AGES),
        ("1,2,3\n4,5,6\n7,8,9.5\n", AGES),
        ("age,0-4,5-9,10+,Remarks\n0-4,1,2,3,few\n5-9,4,5,6,\n10+,7,8,9.5,ok\n", AGES),
        ("```\n10+,5_9,0 to 4,age\n3,2,1,0-4\n6,5,4,5-9\n９．５,8,7,10+\n```\n", AGES),
        ("1,2,3\n4,5,6\n7,8,9.5\n", ["3", "2", "1"]),
        ('"","V1","V2","V3"\n"1",1,2,3\n"2",4,5,6\n"3",7,8,9.5\n', AGES),
        (",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,9.5\n", AGES),
        (",02,01,03\n01,2,1,3\n02,5,4,6\n03,8,7,9.5\n", ["01", "02", "03"]),
        ("age,0,1,2+\n0,1,2,3\n1,4,5,6\n2+,7,8,9.5\n", ["0", "1", "2+"]),
        ("5,0,10\n5,4,6\n2,1,3\n8,7,9.5\n", ["0", "5", "10"]),
        ("from\\to,Ås,New York,C\nÅs,1,2,3\nNew York,4,5,6\nC,7,8,9.5\n", ["Ås", "new york", "C"]),
    ],
)
def test_one_matrix_in_many_forms(saved, text, levels):
    assert read_matrix(saved(text), FileTable(), "age", levels)["values"].tolist() == MATRIX


@pytest.mark.parametrize(
    "text", [",a,b\na,0,1\nb,2,0\n", "0,1\n2,0\n", "to,from,n\nb,a,1\na,b,2\n", "x,y,n\na,b,1\nb,a,2\n"]
)
def test_two_places_and_lists_of_pairs(saved, text):
    assert read_matrix(saved(text), FileTable(), "place", ["a", "b"], "from")["values"].tolist() == [
        [0, 1],
        [2, 0],
    ]


@pytest.mark.parametrize(
    ("text", "levels", "message"),
    [
        ("1,2\n3,4\n", AGES, "has 2 rows and 2 columns of values, but age has 3 levels"),
        ("5,2,3,4\n" * 4, AGES, "has 4 rows and 4 columns"),
        ("inf,2,3\n4,5,6\n7,8,9\n", AGES, "line 1: 'inf' is not a finite number"),
        ("1,2,3\n" * 4, AGES, "has 4 rows and 3 columns"),
        ("age,0-4,5-9\n0-4,1,2\n5-9,3,4\n", AGES, "Add '10+'"),
        ("age,0-4,5-9,10-14\n0-4,1,2,3\n5-9,4,5,6\n10+,7,8,9\n", AGES, "line 1: '10-14' is no level of age"),
        ("age,0-4,5-9,10+\n0-4,1,2,3\n5-9,4,5,6\n5-9,7,8,9\n", AGES, "lines 3, 4: age '5-9' comes twice"),
        ("age,0-4,5-9,10+\n0-4,1,2,3\n5-9,4,,6\n10+,7,8,9\n", AGES, "line 3: value 2 is missing"),
        ("age,0-4,5-9,10+\n0-4,1,2,3\n5-9,4,S,6\n10+,7,8,9\n", AGES, "line 3: 'S' is not a finite number"),
        ("age,0-4,09-May,10+\n0-4,1,2,3\n09-May,4,5,6\n10+,7,8,9\n", AGES, "A spreadsheet has turned"),
        ("age,0-4,45421,10+\n0-4,1,2,3\n45421,4,5,6\n10+,7,8,9\n", AGES, "A spreadsheet has turned"),
        (",1,2\n1,5,6\n2,7,8\n", ["01", "02"], "Did you mean '01'? A spreadsheet drops"),
        ("from,to,n\na,b,1\na,b,2\n", ["a", "b"], "lines 2, 3: the pair 'a', 'b' comes twice"),
    ],
)
def test_bad_matrices(saved, text, levels, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_matrix(saved(text), FileTable(), "age", levels)


def test_a_workbook_that_holds_dates_for_labels(tmp_path):
    book, labels = openpyxl.Workbook(), ["0-4", datetime(2024, 5, 9), "10+"]
    for row in [["age", *labels], *([label, *row] for label, row in zip(labels, MATRIX, strict=True))]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"'2024-05-09' is no level of age\. A spreadsheet has turned"):
        read_matrix(tmp_path / "a.xlsx", FileTable(), "age", AGES)


def test_the_published_contacts_and_population(reference_data):
    people = reference_data / "uk_population.csv"
    ages = read_levels(people, FileTable(), "age")["levels"].tolist()
    assert read_by_level(people, LongFileTable(), "people", {"age": ages})["values"].sum() == 67_886_004
    path = reference_data / "polymod_uk_contacts.csv"
    contacts = read_matrix(path, FileTable(), "age", ages[::-1])["values"][::-1, ::-1]
    np.testing.assert_array_equal(contacts, np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 17)))
    assert np.abs(np.linalg.eigvals(contacts)).max() == pytest.approx(12.2441172)


PEOPLE = "land,sex,age,n\nA,f,5-9,2\nA,m,5-9,20\nA,f,0-4,1\nA,m,0-4,10\nA,f,10+,3\nA,m,10+,30\nB,f,0-4,7\n"


def test_values_by_level(saved):
    path, in_a = saved(PEOPLE), {"rows": {"land": "A"}}
    found = read_by_level(path, LongFileTable(**in_a), "n", {"age": AGES, "dose": ["0"], "sex": ["m", "f"]})
    assert (found["strata"].tolist(), found["values"].tolist()) == (
        ["age", "sex"],
        [[10, 1], [20, 2], [30, 3]],
    )
    assert read_by_level(path, LongFileTable(**in_a, combine="sum"), "n", {"age": AGES})[
        "values"
    ].tolist() == [11, 22, 33]


@pytest.mark.parametrize(
    ("rows", "strata", "message"),
    [
        ({"land": "A"}, {"age": AGES}, "lines 4, 5: age '0-4' comes more than once"),
        ({"land": "B"}, {"age": AGES}, "has no row for age '5-9'"),
        ({}, {"age": AGES[:2]}, "line 6, column 'age': '10+' is no level of age"),
        ({}, {"place": ["A"]}, "no column is named like a stratum"),
    ],
)
def test_bad_values_by_level(saved, rows, strata, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_by_level(saved(PEOPLE), LongFileTable(rows=rows), "n", strata)


def test_a_broken_first_value_does_not_become_the_header(saved):
    with pytest.raises(InputError, match="line 2, column 'n': '#DIV/0!'"):
        read_by_level(saved("place,n\na,#DIV/0!\nb,2\nc,3\n"), LongFileTable(), "n", {"place": "abc"})


def series(path, start="2021-01-04", column=None, **keys):
    found = read_series(path, TimedFileTable(**keys), column, {"place": ["a", "b"]}, start, "series.x")
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.parametrize(
    ("text", "times", "end"),
    [
        ("date,x\n2021-01-11,2\n2021-01-01,1\n2021-01-05,NA\n", [-3, 7], 7),
        ("week,x,remark\n2021-01,1,low\n2021-03,2,high\n", [0, 14], 21),
        ("day,x\n0,1\n2.5,2\n", [0, 2.5], 2.5),
    ],
)
def test_a_series(saved, text, times, end):
    assert series(saved(text)) == {"times": times, "strata": [], "values": [1, 2], "end": end}


def test_a_series_takes_its_dates_over_a_first_column_of_other_values(saved):
    assert series(saved("work,x,date\n0,1,2021-01-05\n9,2,2021-01-07\n"), column="x")["times"] == [1, 3]


@pytest.mark.parametrize(
    "text",
    [
        "date,place,x\n2021-01-04,b,3\n2021-01-04,a,1\n2021-01-05,a,2\n2021-01-05,b,4\n",
        "date,b,a\n2021-01-04,3,1\n2021-01-05,4,2\n",
        "b,a,date\n3,1,2021-01-04\n4,2,2021-01-05\n",
        "place,2021-01-04,2021-01-05\na,1,2\nb,3,4\n",
    ],
)
def test_a_series_by_level(saved, text):
    assert series(saved(text)) == {"times": [0, 1], "strata": ["place"], "values": [[1, 2], [3, 4]], "end": 1}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("date,x\n2021-01-04,1\n", {"start": None}, 'start = "2021-01-04" under [time]'),
        ("day,x,y\n0,1,2\n", {}, "Set column to one of 'x', 'y'"),
        ("day,a,b\n0,1,2\n1,3,\n", {}, "no value for place 'b' at 1"),
        ("day,x\n0,1\n1,2\n0,3\n2,3\n", {}, "line 4: the time 0 is repeated"),
    ],
)
def test_bad_series(saved, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        series(saved(text), **keys)
