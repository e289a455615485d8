"""Numbers as people write them, with either decimal mark and with thousands separators."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

_MISSING = {"", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", ":", "#n/a", "#na", "<na>"}
_MISSING |= {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "nd", "n.d.", "null", "none", "missing", "\\n"}
_SPACERS = " '’\u00a0\u2009\u202f"


def _grammar(mark: str, separators: str) -> re.Pattern[str]:
    # Groups of two are the Indian way: 12,34,567.
    groups = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    digits = rf"(?:{groups}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+−–]?(?:{digits})(?:[eEdD][-+−]?\d+)?", re.ASCII)


_GRAMMAR = {".": _grammar(".", "," + _SPACERS), ",": _grammar(",", "." + _SPACERS)}
_PLAIN_SPELLING = {
    ".": str.maketrans("−–dD", "--ee", "," + _SPACERS),
    ",": str.maketrans("−–dD,", "--ee.", "." + _SPACERS),
}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")
_DOUBTFUL = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")


class StoredNumber(str):
    """A workbook's number in Python's spelling: no decimal mark is in doubt, and none applies to it."""

    __slots__ = ()


def _narrow(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    cell = _narrow(cell)
    return bool(_GRAMMAR["."].fullmatch(cell) or _GRAMMAR[","].fullmatch(cell))


def is_doubtful(cell: str) -> bool:
    """Tell whether the cell, like 1.234, is one number with a decimal point and another with a comma."""
    return bool(_DOUBTFUL.fullmatch(_narrow(cell))) and not isinstance(cell, StoredNumber)


def parse_number(cell: str, mark: str) -> float:
    """Return NaN for a cell that is no finite number with this decimal mark."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    cell = _narrow(cell)
    if not _GRAMMAR[mark].fullmatch(cell):
        return math.nan
    try:
        value = float(cell.translate(_PLAIN_SPELLING[mark]))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def parse_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    """Do `parse_number` on a column, at the speed of `float` where the spelling is Python's own."""
    joined = "".join(cells)
    if not _NOT_PLAIN.search(joined) and (mark == "." or "." not in joined):
        try:
            values = np.where(cells == "", "nan", cells).astype(np.float64)
        except ValueError:
            pass
        else:
            return np.where(np.isfinite(values), values, np.nan)
    return np.array([parse_number(cell, mark) for cell in cells], dtype=np.float64)


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of most of the cells that can be read in only one way, if there are any."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
            marks = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(cell)]
            if len(marks) == 1:
                votes[marks[0]] += 1
                # More votes would only change which of two clashing cells is reported.
                if votes[marks[0]] == 100:
                    break
    return votes.most_common(1)[0][0] if votes else None
