"""Finding the separator, the header and the rows of data."""

import logging

import pytest

from mpisim.errors import InputError
from mpisim.tables.reader import read_table

PLAIN = "day,cases\n1,3\n2,8\n3,26\n4,9\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        *(PLAIN.replace(",", separator) for separator in [";", "\t", "|", " ", "   ", " , ", "; "]),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("\n", "\n\n,\n"),
        "," + PLAIN.replace("\n", "\n,"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Influenza, 1978\n\n" + PLAIN,
        "Influenza in a school,\nPupils:,763\n" + PLAIN,
        "Week 12\nBoys,763\n" + PLAIN,
        "Flu cases\n" + PLAIN.replace(",", " "),
        "# " + PLAIN.replace(",", " "),
        '# a 5" note\n' + PLAIN.replace("2,8", "# checked\n2,8"),
        PLAIN.replace("cases\n", "cases\n(days),(people)\n"),
        PLAIN.replace("day,cases", '" DAY ", Cases '),
        PLAIN + "Total,46\nMean,11.5\n\nSource: a school, 1978\n",
        PLAIN + "Yhteensä,46\n",
        PLAIN + "合計,46\n",
        PLAIN + "Total (4 days),46\n",
        PLAIN + ",46\n",
        PLAIN + "-------\nMiddel,11.5\n",
        PLAIN.replace("cases\n", "cases\n-,-\n"),
        PLAIN + "* provisional\n",
        PLAIN.replace(",", " ") + "I alt 46\n",
    ],
)
def test_a_dressed_up_table_gives_the_plain_one(table, text):
    found = table(text)
    assert [name.lower() for name in found.columns] == ["day", "cases"]
    assert found.times("day").tolist() == [1, 2, 3, 4]
    assert found.numbers("cases").tolist() == [3, 8, 26, 9]


@pytest.mark.parametrize("line", [2, 3, 5])
@pytest.mark.parametrize(
    "row", ["1O,9", "l4,9", "4x,9", "four,9", "4,nine", "4,9x", "4", "4,9,1", "4.9", "4;9", '4,"9']
)
def test_a_typo_is_an_error_with_its_line(saved, row, line):
    lines = PLAIN.splitlines()
    lines[line - 1] = row
    with pytest.raises(InputError, match=rf"line {line}\b"):
        read_table(saved("\n".join(lines)))


@pytest.mark.parametrize(
    "days",
    [
        ["2020-03-01", "2020-03-02", "2020-03-O3"],
        ["2020-02-27", "2020-02-28", "2020-02-30"],
        ["1 March 2020", "2 March 2020", "3 Marhc 2020"],
        ["Mar 1 2020", "Mar 2 2020", "Mra 3 2020"],
    ],
)
def test_a_mistyped_last_date_is_no_summary_row(saved, days):
    with pytest.raises(InputError, match=f"line 4.*{days[2]}"):
        read_table(saved(f"date,n\n{days[0]},1\n{days[1]},2\n{days[2]},3\n"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("beta\n0.125\n1.234\n", {"beta": [0.125, 1.234]}),
        ("beta\n0,5\n0,25\n", {"beta": [0.5, 0.25]}),
        ("in bed\n3\n", {"in bed": [3]}),
        ("a,b\n1,234", {"a": [1], "b": [234]}),
        ("a b\n1 234\n2 0,5", {"a": [1, 2], "b": [234, 0.5]}),
        ("x1;x2\n1,5;2,5", {"x1": [1.5], "x2": [2.5]}),
        (",S\n0,9\n1,8", {"time": [0, 1], "S": [9, 8]}),
        ("S I\n0 9 1\n1 8 2", {"time": [0, 1], "S": [9, 8], "I": [1, 2]}),
        ("day,2019,2020\n1,5,6\n2,7,8", {"day": [1, 2], "2019": [5, 7], "2020": [6, 8]}),
        ("t,n,note\n1,5,odd\n2,7", {"t": [1, 2], "n": [5, 7], "note": ["odd", ""]}),
        ("name,n\na,1\nb,2\nc,3", {"name": ["a", "b", "c"], "n": [1, 2, 3]}),
        ("name,n\nNA,1\nDK,2\nTotal,3", {"name": ["NA", "DK"], "n": [1, 2]}),
        ("age,n\nTotal,1\nold,2\nTotal,3", {"age": ["Total", "old", "Total"], "n": [1, 2, 3]}),
        ("method\neuler\nheun", {"method": ["euler", "heun"]}),
        (
            "2 5\n0 9 1 0 0 0\n1 5 4 3 2 1",
            dict(zip("tSIQRD", [[0, 1], [9, 5], [1, 4], [0, 3], [0, 2], [0, 1]], strict=True)),
        ),
    ],
)
def test_small_tables(saved, text, expected):
    assert read_table(saved(text)).to_dict("list") == expected


@pytest.mark.parametrize("text", ["0,5\n1,7", "0 5\n1 7", "0;5\n1;7", "# slow ones only\n0,5\n1,7"])
def test_a_table_with_no_header_loses_no_row(table, text):
    found = table(text)
    assert not found.has_header
    assert [found.numbers(name).tolist() for name in found.columns] == [[0, 1], [5, 7]]


@pytest.mark.parametrize("first", ["O,5", "0,x", "zero,5", "0,", ",5", "NA,5"])
def test_a_flawed_first_row_is_not_taken_for_a_header(table, first):
    assert table(f"{first}\n1,7\n2,9\n").lines.tolist() == [1, 2, 3]


def test_lines_count_comments_gaps_and_cells_of_two_lines(table):
    assert table('# c\nt,note\n1,"a\nb"\n\n2,c\n').lines.tolist() == [3, 6]


def test_what_was_skipped_is_logged_once_and_only_by_read_table(saved, table, caplog):
    text = "A title\n" + PLAIN + "Total,46\n"
    with caplog.at_level(logging.WARNING, "mpisim"):
        notes = table(text).notes
        frame = read_table(saved(text))
    assert ["line 1 " in notes[0], "line 7 " in notes[1], len(caplog.records)] == [True, True, 1]
    assert frame.attrs["notes"] == list(notes)


def test_a_column_a_date_comes_as_long_rows(saved, table):
    text = "land,lat,1/12/20,1/13/20\nA,1.5,1,2\nB,2.5,3,4\n"
    frame = read_table(saved(text))
    assert list(frame) == ["land", "lat", "date", "value"]
    assert frame["land"].tolist() == list("AABB")
    assert frame["date"].dt.day.tolist() == [12, 13, 12, 13]
    assert frame["value"].tolist() == [1, 2, 3, 4]
    assert table(text).lines.tolist() == [2, 2, 3, 3]
    with pytest.raises(InputError, match="line 1, column 'date': '1/1O/20'"):
        read_table(saved(text.replace("1/12", "1/1O")))


def test_columns_are_found_by_loose_names(table):
    found = table("t,s,S,In  Bed\n1,2,3,4\n")
    assert [found.find(name) for name in ["s", "S", " in bed", "T"]] == ["s", "S", "In Bed", "t"]
    assert not found.has("R")
    with pytest.raises(InputError, match=r"no column 'R'.*'t', 's', 'S', 'In Bed'"):
        found.find("R")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("# nothing\n", "no rows"),
        ("t,I\n", "no rows"),
        ("land,1/22/20,1/23/20\n", "no rows"),
        ("beta\nabc\n0.1\n0.2", "line 2.*abc"),
        ("beta,gamma\n0.1,0.5\n0.2,0.5\nabc,0.5", "line 4.*abc"),
        ("t,I,I\n1,2,3", "2 columns are called 'I'"),
        ("t,I\n0,1,5\n1,2,5", "line 2.*3 cells"),
        ("day in bed\n1 3\n2 8", "line 1.*3 names for 2 columns"),
        ("3 5\n0 9 1 0 0 0\n1 5 4 3 2 1", "announces 3 rows, but 2"),
    ],
)
def test_a_broken_table_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text))


@pytest.mark.parametrize("last", ["DK,3,I alt", "DK,3,Yhteensä", "Yhteensä,3,"])
def test_a_summary_is_found_when_dates_are_not_the_first_column(table, last):
    assert table(f"land,n,date\nDK,1,2020-03-01\nDK,2,2020-03-02\n{last}").numbers("n").tolist() == [1, 2]
