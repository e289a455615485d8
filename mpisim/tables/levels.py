"""A file's labels, matched to the levels of a stratum."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from mpisim.tables.cells import BAND, folded, listed
from mpisim.tables.dates import MONTHS, is_date
from mpisim.tables.table import Table

Strata = Mapping[str, Sequence[str]]

_AS_TEXT = "Format the labels as text there, and type them again."


def match_labels(labels: Iterable[str], levels: Sequence[str]) -> np.ndarray:
    """Return each label's place among the levels, or -1. An exact match comes first."""
    exact = {level: index for index, level in enumerate(levels)}
    loose: dict[str, int] = {}
    for index, level in enumerate(levels):
        loose[_key(level)] = -1 if _key(level) in loose else index
    return np.array([exact[label] if label in exact else loose.get(_key(label), -1) for label in labels], int)


def level_of_rows(table: Table, strata: Strata, cure: str = "") -> np.ndarray:
    """Return each row's place among the combinations of levels, from the columns named like the strata."""
    places = np.zeros(len(table.rows), int)
    for name, levels in strata.items():
        codes, labels = pd.factorize(table.texts(name))
        found = match_labels(labels, levels)
        for code in np.flatnonzero(found < 0)[:1]:
            problem = table.with_doubt(why_no_level(labels[code], name, levels) + cure)
            raise table.error(name, int(np.argmax(codes == code)), problem)
        places = places * len(levels) + found[codes]
    return places


def describe_level(strata: Strata, place: int) -> str:
    indices = np.unravel_index(place, [len(levels) for levels in strata.values()])
    return ", ".join(
        f"{name} '{levels[int(index)]}'"
        for (name, levels), index in zip(strata.items(), indices, strict=True)
    )


def why_no_level(label: str, stratum: str, levels: Sequence[str]) -> str:
    problem = f"{label[:60]!r} is no level of {stratum}."
    if _is_band_turned_date(label, levels):
        return f"{problem} A spreadsheet has turned a label such as 5-9 into a date. {_AS_TEXT}"
    if padded := [
        level
        for level in levels
        if label.isdecimal() and level.isdecimal() and level.lstrip("0") == label.lstrip("0")
    ]:
        return f"{problem} Did you mean '{padded[0]}'? A spreadsheet drops the zeros in front. {_AS_TEXT}"
    nearest = get_close_matches(label, levels, n=1, cutoff=0.8)
    return f"{problem} " + (
        f"Did you mean '{nearest[0]}'?" if nearest else f"Its levels are {listed(levels)}."
    )


def refuse_mangled_bands(table: Table, column: str) -> None:
    labels = table.texts(column).tolist()
    if 2 * sum(bool(BAND.fullmatch(label)) for label in labels) >= len(labels) - 2:
        for row, label in enumerate(labels):
            if not label.isdecimal() and _is_band_turned_date(label, labels):
                raise table.error(
                    column, row, f"'{label}' is what a spreadsheet makes of a label such as 5-9. {_AS_TEXT}"
                )


def columns_by_level(table: Table, name: str, strata: Strata, *, bare: bool) -> list[str | None]:
    """Return the column of each combination of levels: `cases_0-4`, `0-4 cases` or, if `bare`, `0-4`."""
    present: dict[tuple[str, ...], list[str]] = {}
    for column in table.columns:
        present.setdefault(_words(column), []).append(column)
    found: list[str | None] = []
    for indices in np.ndindex(*map(len, strata.values())):
        pairs = [
            (stratum, levels[index]) for (stratum, levels), index in zip(strata.items(), indices, strict=True)
        ]
        labels = [" ".join(level for _, level in pairs), " ".join(map(" ".join, pairs))]
        spellings = [
            *(form for label in labels for form in (f"{name} {label}", f"{label} {name}")),
            *labels * bare,
        ]
        matches = next((present[words] for words in map(_words, spellings) if words in present), [])
        found.append(matches[0] if len(matches) == 1 else next(filter(matches.__contains__, spellings), None))
    return found


def _key(label: str) -> str:
    return re.sub(r"(?<=\d)(?: to |[_ ])(?=\d)", "-", folded(label)).replace(" ", "")


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+|\d+|[+<>≤≥]", folded(name)))


def _is_band_turned_date(label: str, levels: Sequence[str]) -> bool:
    """Recognise 05-Sep, Oct-14, a whole date or its day number, where there are levels like 5-9."""
    words = _words(label)
    is_short_date = len(words) == 2 and min(words).isdecimal() and max(words) in MONTHS
    is_day_number = len(label) == 5 and label.isdecimal()
    return (is_short_date or is_day_number or is_date(label)) and any(map(BAND.fullmatch, levels))
