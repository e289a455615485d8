"""A large text cut down to the lines that can matter, before any of it is held as cells."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mpisim.errors import InputError
from mpisim.tables.cells import MOST_AROUND, ONE_COLUMN, SPACES, Row, Sheet, folded
from mpisim.tables.dates import is_date
from mpisim.tables.delimited import split_text
from mpisim.tables.header import find_head
from mpisim.tables.options import Limit, Reading
from mpisim.tables.rows import may_match

# In characters. A shorter text is read whole, and a longer one in blocks of this size.
BLOCK = 2**21
_TOP_LINES = 2 * MOST_AROUND
# A row of each of so many labels is kept, so that a mistyped one can be told its nearest.
_MOST_LABELS = 5_000


@dataclass
class _Sieve:
    separator: str
    width: int
    wanted: dict[int, tuple[str | float, ...]]
    verdicts: dict[tuple[int, str], bool] = field(default_factory=dict)

    def judge(self, block: bytes, records: int) -> tuple[np.ndarray, np.ndarray]:
        """Mark the records that are wanted, and those to keep. What cannot be judged is kept."""
        wanted, samples = np.ones(records, bool), np.zeros(records, bool)
        if not self.wanted:
            return wanted, wanted
        frame = self._frame(block)
        if frame is None or len(frame) != records:
            return ~wanted, wanted
        for column in self.wanted:
            codes, labels = frame[column].cat.codes.to_numpy(), frame[column].cat.categories
            if len(self.verdicts) < _MOST_LABELS:
                unseen = [code for code, label in enumerate(labels) if (column, label) not in self.verdicts]
                samples[np.unique(codes, return_index=True)[1][unseen[:_MOST_LABELS]]] = True
            wanted &= np.array([self._verdict(column, label) for label in labels], bool)[codes]
        return wanted, wanted | samples

    def _verdict(self, column: int, label: str) -> bool:
        if (column, label) not in self.verdicts:
            self.verdicts[column, label] = may_match(label, self.wanted[column])
        return self.verdicts[column, label]

    def _frame(self, block: bytes) -> pd.DataFrame | None:
        # In a table with spaces, a timestamp is one cell here and two for pandas.
        if self.separator == ONE_COLUMN or (self.separator == SPACES and b":" in block):
            return None
        try:
            return pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if self.separator == SPACES else self.separator,
                names=range(self.width),
                usecols=list(self.wanted),
                index_col=False,
                dtype="category",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except (ValueError, csv.Error):
            return None


def sift(text: str, path: str, reading: Reading, limit: Limit | None) -> Sheet:
    """Split the text's top and the lines that `reading.rows` may pick. Refuse too many once they show."""
    if len(text) <= BLOCK or not (reading.rows or limit):
        return split_text(text, path)
    top = _whole_records(text, 0, _end_of_line(text, _TOP_LINES))
    separator, names, width = _layout(text[:top], path)
    sieve = _Sieve(separator, width, _by_position(reading, names))
    # Rows picked by their date, in a table with a column a date, are not counted here.
    rows_a_line = max(1, sum(map(is_date, names))) if len(sieve.wanted) == len(reading.rows) else 0
    line = text.count("\n", 0, top) + 1
    parts, numbers, found = [text[:top]], [np.arange(1, line)], 0
    for block in _blocks(text, top):
        data = np.frombuffer(block, np.uint8)
        line_ends = np.flatnonzero(data == ord("\n")) + 1
        ends = _record_ends(data, line_ends)
        wanted, kept = sieve.judge(block, len(ends))
        found += rows_a_line * int(np.sum(wanted & _hold_data(data, ends)))
        if limit and found > limit.rows + MOST_AROUND:
            raise limit.error(path)
        parts.append(data[np.repeat(kept, np.diff(ends, prepend=0))].tobytes().decode())
        numbers.append(line + np.flatnonzero(kept[np.searchsorted(ends, line_ends)]))
        line += len(line_ends)
    return split_text("".join(parts), path, separator, [*np.concatenate(numbers).tolist(), line])


def _layout(top: str, path: str) -> tuple[str, Row, int]:
    sheet = split_text(top, path)
    if not sheet.rows:
        raise InputError(
            f"{path}: no row of data in the first {_TOP_LINES} lines. Remove what is above the table."
        )
    head = find_head(sheet)
    return sheet.separator, head.names or (), len(head.names or head.kinds)


def _by_position(reading: Reading, names: Row) -> dict[int, tuple[str | float, ...]]:
    known = list(map(folded, names))
    return {
        known.index(folded(name)): values
        for name, values in reading.rows.items()
        if known.count(folded(name)) == 1
    }


def _blocks(text: str, start: int) -> Iterator[bytes]:
    while start < len(text):
        stop = _whole_records(text, start, text.find("\n", start + BLOCK) + 1 or len(text))
        yield text[start:stop].removesuffix("\n").encode(errors="replace") + b"\n"
        start = stop


def _end_of_line(text: str, lines: int) -> int:
    end = 0
    for _ in range(lines):
        end = text.find("\n", end) + 1 or len(text)
    return end


def _whole_records(text: str, start: int, stop: int) -> int:
    """Move `stop` past the end of a quoted cell of several lines, if it lies in one."""
    quotes, end = text.count('"', start, stop), stop
    for _ in range(100):
        if quotes % 2 == 0:
            return end
        previous, end = end, text.find("\n", end) + 1 or len(text)
        quotes += text.count('"', previous, end)
    return stop


def _record_ends(data: np.ndarray, line_ends: np.ndarray) -> np.ndarray:
    quotes = np.flatnonzero(data == ord('"'))
    return line_ends if len(quotes) % 2 else line_ends[np.searchsorted(quotes, line_ends) % 2 == 0]


def _hold_data(data: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mark the records that have a digit, and are no comment."""
    starts = np.append(0, ends[:-1])
    return np.logical_or.reduceat(data - ord("0") < 10, starts) & ~np.isin(data[starts], list(b"#%/"))
