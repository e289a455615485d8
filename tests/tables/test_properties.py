import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpisim.course.convert import convert
from mpisim.errors import InputError
from mpisim.tables.loading import load
from mpisim.tables.options import Reading
from mpisim.tables.reader import read_table

QUICK = settings(derandomize=True, max_examples=200, deadline=None, database=None)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9999, 9999).map(lambda n: n / 8)
PIECES = [
    *',;\t "#\n\n\n-.:=[]/',
    "1",
    "5",
    "23",
    "0.5",
    "1,234",
    "t",
    "Total",
    "NA",
    "3/4/20",
    "2020-03-01",
    "²",
    "Mar",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "table"


@QUICK
@given(
    rows=st.integers(1, 4).flatmap(lambda n: st.lists(st.tuples(*[NUMBERS] * n), min_size=1, max_size=6)),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], ["Résumé of 2020"], ["# comment", ""]]),
)
def test_numbers_come_back_bit_for_bit(path, rows, style, encoding, newline, above):
    separator, mark = style
    names = ["beta", "S", "døde", "x1"][: len(rows[0])]
    body = [separator.join(repr(value).replace(".", mark) for value in row) for row in rows]
    path.write_bytes(newline.join([*above, separator.join(names), *body]).encode(encoding))
    try:
        frame = read_table(path)
    except InputError as error:
        assert "Set decimal" in str(error) and style != ",."
        frame = read_table(path, decimal=mark)
    assert list(frame) == names
    assert frame.to_numpy().tobytes() == np.array(rows).tobytes()


@QUICK
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
@pytest.mark.parametrize("reader", [read_table, convert])
def test_any_text_is_read_or_refused_with_a_message(path, reader, text):
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        reader(path)


def test_a_table_longer_than_every_sample_keeps_each_row(path):
    count = 20_011
    path.write_text("agent,value\n" + "".join(f"{n},{n / 8}\n" for n in range(count)))
    table = load(path, Reading())
    np.testing.assert_array_equal(table.numbers("value"), np.arange(count) / 8)
    assert table.lines[-1] == count + 1
