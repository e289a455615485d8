"""Where a table ends: summary rows and footnotes are told from data, and from typos in data."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mpisim.tables.cells import VALUES, Kind, Row, cell_at, is_label, is_value
from mpisim.tables.numbers import is_number, parse_number, parse_numbers

_MAX_FOOTER_ROWS = 50
_TOTALS = (
    r"(?:sub)?tota(?:l|ls|le|les|al|lt|ux)|sum|sums|summe|summa|somma|suma|i ?alt|(?:ins)?gesamt|overall|all"
)
_STATISTICS: dict[str, Callable[[np.ndarray], Any]] = {
    **dict.fromkeys(["mean", "average", "avg"], np.mean),
    **dict.fromkeys(["min", "minimum"], np.min),
    **dict.fromkeys(["max", "maximum", "peak"], np.max),
    **dict.fromkeys(
        ["std", "sd", "stdev"], lambda values: [values.std(), values.std(ddof=int(len(values) > 1))]
    ),
    "median": np.median,
    "count": len,
}
_SUMMARY_WORD = re.compile(rf"\b(?:{_TOTALS}|{'|'.join(_STATISTICS)})\b", re.IGNORECASE)


def find_end(rows: list[Row], kinds: tuple[Kind, ...]) -> int:
    """Return how many of the rows below the header are data."""
    used = [kind for kind in kinds if kind is not Kind.MISSING]
    if not any(kind in VALUES for kind in used):
        return len(rows)
    key = next(column for column, kind in enumerate(kinds) if kind in VALUES)
    # Sums of huge numbers may overflow, which only means that they match nothing.
    with np.errstate(all="ignore"):
        end = (_end_of_series if used[0] in VALUES else _end_of_named_rows)(rows, kinds, key)
        while end > max(1, len(rows) - _MAX_FOOTER_ROWS) and _has_label_for_date(
            rows[end - 1], rows[: end - 1], kinds
        ):
            end -= 1
    return end


def _has_label_for_date(row: Row, body: list[Row], kinds: tuple[Kind, ...]) -> bool:
    """Recognise a summary whose label stands in a column of dates that is not the first."""
    label = cell_at(row, kinds.index(Kind.DATE)) if Kind.DATE in kinds else ""
    if not is_label(label) or any(map(str.isdigit, label)):
        return False
    return bool(_SUMMARY_WORD.search(label)) or _holds_totals(row, body)


def _end_of_series(rows: list[Row], kinds: tuple[Kind, ...], key: int) -> int:
    """Rows start with a value here, so one that starts with words is either a summary or a typo."""
    stop, lowest = len(rows), max(1, len(rows) - _MAX_FOOTER_ROWS)
    while stop > lowest and _lacks_key(rows[stop - 1], len(kinds), key, cell_at(rows[0], key)):
        stop -= 1
    tail = range(stop, len(rows))
    return next((index for index in tail if _is_summary(rows[index], rows[:stop], kinds, key)), len(rows))


def _label(row: Row, width: int) -> str:
    """Return the first filled cell, joined again where the separator has cut it."""
    return " ".join([cell for cell in row if cell][: 1 + max(0, len(row) - width)])


def _lacks_key(row: Row, width: int, key: int, model: str) -> bool:
    cell = cell_at(row, key)
    if is_value(cell):
        # "2021 figures are provisional", cut at its spaces.
        return len(row) > width + 1 and all(map(is_label, row[key + 1 :]))
    return not cell or (is_label(_label(row, width)) and not _is_misspelt_date(cell, model))


def _is_misspelt_date(cell: str, model: str) -> bool:
    """Tell whether the cell is built like the spelled date `model`, as `Mra 3 2020` is."""
    if not re.search(r"[^\W\d]{3}", model) or _SUMMARY_WORD.search(cell) or len(cell) > len(model) + 9:
        return False
    return len(re.findall(r"\d+", cell)) >= min(2, len(re.findall(r"\d+", model)))


def _is_summary(row: Row, body: list[Row], kinds: tuple[Kind, ...], key: int) -> bool:
    label = _label(row, len(kinds))
    if not is_label(label) or (
        not cell_at(row, key) and is_value(row[-1]) and not _SUMMARY_WORD.search(label)
    ):
        return len(body) > 1 and _holds_totals(row, body)
    if _SUMMARY_WORD.search(label):
        return True
    if not any(map(is_value, row)) or len(row) != len(kinds):
        # In a single column one odd word is more likely a slip than a footnote.
        return len(label) > 1 and (len(kinds) > 1 or " " in label)
    return kinds[key] is Kind.DATE or _may_summarise(row, body)


def _end_of_named_rows(rows: list[Row], kinds: tuple[Kind, ...], key: int) -> int:
    """Every row starts with words here, so a summary has to prove that it is one."""
    stop, lowest = len(rows), max(1, len(rows) - _MAX_FOOTER_ROWS)
    while stop > lowest and _stands_apart(rows[stop - 1], rows[: stop - 1], kinds, key):
        stop -= 1
    return stop


def _stands_apart(row: Row, body: list[Row], kinds: tuple[Kind, ...], key: int) -> bool:
    filled = [cell for cell in row if cell]
    if not is_label(filled[0]) or any(filled[0] in other[: key + 1] for other in body):
        return False
    if not any(map(is_value, row)):
        return len(row) != len(kinds) or (len(filled) == 1 and bool(re.search(r"[:*]|(?: .+){3}", filled[0])))
    if statistic := _STATISTICS.get(filled[0].lower()):
        return _holds(statistic, row, body)
    if _SUMMARY_WORD.fullmatch(filled[0]) or filled[0].lower() == "grand total":
        return True
    # In a very small table, a row can equal the sum of the others by chance.
    is_telling = len(body) > 2 and len(body) * sum(map(is_number, row)) > 5
    lacks_date = Kind.DATE in kinds and not cell_at(row, kinds.index(Kind.DATE))
    return (is_telling or lacks_date) and _holds_totals(row, body)


def _comparisons(row: Row, body: list[Row], mark: str) -> list[tuple[float, np.ndarray]]:
    """Pair each number of the row with the numbers above it."""
    pairs = []
    for column, cell in enumerate(row):
        if not np.isnan(value := parse_number(cell, mark)):
            above = parse_numbers(np.array([cell_at(other, column) for other in body], dtype=object), mark)
            pairs.append((value, above[~np.isnan(above)]))
    return [(value, above) for value, above in pairs if len(above)]


def _holds(statistic: Callable[[np.ndarray], Any], row: Row, body: list[Row]) -> bool:
    """Tell a summary from a scenario that is called `mean` or `max`, allowing for rounding."""
    body = [other for other in body if not _SUMMARY_WORD.fullmatch(next(filter(None, other)))]
    for mark in ".,":
        pairs = _comparisons(row, body, mark)
        close = (
            np.isclose(value, statistic(above), rtol=0.01, atol=value.is_integer() * (value > 1) / 2)
            for value, above in pairs
        )
        if pairs and len(body) > 2 and all(map(np.any, close)):
            return True
    return False


def _holds_totals(row: Row, body: list[Row]) -> bool:
    for mark in ".,":
        pairs = _comparisons(row, body, mark)
        sums = all(np.isclose(value, above.sum(), rtol=1e-5, atol=0) for value, above in pairs)
        if sums and any(value > above.max() for value, above in pairs):
            return True
    return False


def _may_summarise(row: Row, body: list[Row]) -> bool:
    """Tell whether the numbers under an unknown label look like totals or means, not like one more row."""
    for mark in ".,":
        pairs = _comparisons(row, body, mark)
        is_new = any(value not in above for value, above in pairs)
        if is_new and all(_is_total_or_mean(value, above) for value, above in pairs):
            return True
    return False


def _is_total_or_mean(value: float, above: np.ndarray) -> bool:
    return bool(
        np.isclose(value, [above.sum(), above.mean()], rtol=0.01, atol=0).any() or value > 3 * above.max() > 0
    )
