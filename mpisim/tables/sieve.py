"""A long text cut down to the rows that can matter, as it is read."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from mpisim.tables.cells import MOST_AROUND, Row, Sheet, folded
from mpisim.tables.dates import is_date
from mpisim.tables.delimited import Records, add_rows, open_text
from mpisim.tables.header import find_head
from mpisim.tables.options import Limit, Reading
from mpisim.tables.rows import may_match

# So many rows are always kept. They show the table's layout, and settle doubts about its columns.
TOP_ROWS = 10_000
# So is a row of each of so many labels, so that a mistyped one can be told its nearest.
_MOST_LABELS = 5_000
_LINE_OF_DATA = re.compile(r"\n(?![#%/])[^\n\d]*\d")


class _Verdicts(dict[str, bool]):
    """For each cell seen in a column, whether it may be one of the wanted values."""

    def __init__(self, values: tuple[str | float, ...]) -> None:
        self.values_wanted = values

    def __missing__(self, cell: str) -> bool:
        verdict = may_match(cell, self.values_wanted)
        if len(self) < 100 * _MOST_LABELS:
            self[cell] = verdict
        return verdict or len(self) < _MOST_LABELS


def sift(text: str, path: str, reading: Reading, limit: Limit | None, separator: str | None = None) -> Sheet:
    """Return at least the rows that `reading.rows` picks. Refuse far too many as soon as they show."""
    sheet, records = open_text(text, path, separator)
    add_rows(sheet, islice(records, TOP_ROWS))
    names = (find_head(sheet).names or ()) if sheet.rows and (reading.rows or limit) else ()
    wanted = _by_position(reading, names)
    for column, values in wanted.items():
        records = _picked(records, column, _Verdicts(values))
    # Rows may also be picked by what is no column yet: the date, in a table with a column a date.
    if limit and len(wanted) == len(reading.rows):
        most = limit.rows // max(1, sum(map(is_date, names))) + MOST_AROUND
        if wanted:
            most += len(sheet.rows) + _MOST_LABELS * len(wanted)
        elif _has_more_lines(text, most):
            raise limit.error(path)
        add_rows(sheet, islice(records, most))
        if wanted and len(sheet.rows) > most and next(records, None):
            raise limit.error(path)
    add_rows(sheet, records)
    return sheet


def _by_position(reading: Reading, names: Row) -> dict[int, tuple[str | float, ...]]:
    known = list(map(folded, names))
    rows = {folded(name): values for name, values in reading.rows.items()}
    return {known.index(name): values for name, values in rows.items() if known.count(name) == 1}


def _picked(records: Records, column: int, verdicts: _Verdicts) -> Iterator[tuple[int, Sequence[str]]]:
    """A row that is too short is kept, to be reported."""
    return (record for record in records if len(record[1]) <= column or verdicts[record[1][column]])


def _has_more_lines(text: str, most: int) -> bool:
    return text.count("\n") > most and any(islice(_LINE_OF_DATA.finditer(text), most, None))
