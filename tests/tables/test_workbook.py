from datetime import datetime

import openpyxl
import pytest

from mpisim.errors import InputError
from mpisim.tables.loading import load
from mpisim.tables.options import Reading
from mpisim.tables.reader import read_table


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_the_table_is_found_and_stored_numbers_are_never_in_doubt(tmp_path, decimal):
    rows = [
        ["Cases"],
        [],
        [None, "date", "n"],
        [None, datetime(2020, 3, 1), 1.234],
        [None, datetime(2020, 3, 2), 5],
    ]
    path = workbook(tmp_path / "a.xlsx", about=[["Read me"]], data=[*rows, [None, "Total", "=SUM(C4:C5)"]])
    frame = read_table(path, decimal=decimal)
    assert frame.to_dict("list") == {"date": [datetime(2020, 3, 1), datetime(2020, 3, 2)], "n": [1.234, 5]}
    assert "'about'" in frame.attrs["notes"][0]
    assert load(path, Reading()).lines.tolist() == [4, 5]


def test_a_formula_with_no_result_is_not_a_gap(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*formula"):
        read_table(workbook(tmp_path / "a.xlsx", data=[["t", "n"], [0, 1], [1, "=B2*2"], [2, 4]]))


def test_a_damaged_workbook_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["t"], [0]])
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
