"""Dates and timestamps as people write them."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

import numpy as np

from mpisim.errors import InputError

# English, Danish, German, Dutch, French, Italian and Spanish. Three letters or more of a name will do.
_MONTH_NAMES = (
    "january januar januari janvier gennaio enero",
    "february februar februari février febbraio febrero",
    "march marts märz mrz maart mrt mars marzo",
    "april avril aprile abril",
    "may maj mai mei maggio mayo",
    "june juni juin giugno junio",
    "july juli juillet luglio julio",
    "august augustus août agosto",
    "september septembre settembre septiembre",
    "october oktober octobre ottobre octubre",
    "november novembre noviembre",
    "december dezember décembre dicembre diciembre",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_CLOCK = re.compile(
    r"(?:T|,?\s+(?:at\s)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|CES?T)?\s*(?:[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)\.?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_WEEK = re.compile(r"(\d{4})-?w(\d\d?)")
_MONTH = re.compile(r"(\d{4})-(0[1-9]|1[0-2])")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_ISO = re.compile(r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d)?)?", re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()
_NOT_A_TIME = np.iinfo(np.int64).min
# The span of datetime64[ns].
FIRST_YEAR, LAST_YEAR = 1678, 2261

YearMonthDay = tuple[int, int, int]


def parse_date(text: str, *, dayfirst: bool | None = None) -> np.datetime64:
    """Return one typed date or timestamp as datetime64[ns]. The caller adds the place to any error."""
    cell = str(text).strip()
    if dayfirst is None:
        dayfirst = shown_dayfirst([cell])
    if dayfirst is None and has_doubtful_order(cell):
        raise InputError(doubt_about_order(cell))
    value = np.int64(_nanoseconds(cell, bool(dayfirst))).view("M8[ns]")
    if np.isnat(value):
        raise InputError(why_no_date(cell, dayfirst))
    return value


def parse_dates(cells: np.ndarray, dayfirst: bool) -> np.ndarray:
    """Return datetime64[ns], with NaT for each cell that is no date. Clock times stay as written."""
    import pandas as pd  # Slow to import, and a job's own dates need only `parse_date`.

    codes, distinct = pd.factorize(cells)
    if all(map(_ISO.fullmatch, distinct)):
        values = pd.to_datetime(distinct, format="ISO8601", errors="coerce").to_numpy("datetime64[ns]")
    else:
        values = np.array([_nanoseconds(cell, dayfirst) for cell in distinct], np.int64).view("M8[ns]")
    return values[codes]


def is_date(cell: str) -> bool:
    """Tell whether the cell has the form of a date, be it 31 February. 20200301 is a number here."""
    return len(cell) < 64 and not cell.isdigit() and _fields(_day_part(cell), True) is not None


def is_compact_date(cell: str) -> bool:
    return bool(_COMPACT.fullmatch(cell))


def has_doubtful_order(cell: str) -> bool:
    day = _day_part(cell)
    return _days(day, True) != _days(day, False) and None not in (_days(day, True), _days(day, False))


def shown_dayfirst(cells: Iterable[str]) -> bool | None:
    """Return the order of most of the cells that can be read in only one way, if there are any."""
    votes: Counter[bool] = Counter()
    for day in map(_day_part, cells):
        orders = [order for order in (True, False) if _days(day, order) is not None]
        if len(orders) == 1:
            votes[orders[0]] += 1
            if votes[orders[0]] == 100:
                break
    return votes.most_common(1)[0][0] if votes else None


def may_be_year_first(cells: Iterable[str]) -> bool:
    """Tell whether dates like 20-03-01, 20-03-02 change faster in what would be their year than their day."""
    firsts, lasts = set(), set()
    for cell in cells:
        match = _YEAR_LAST.fullmatch(_day_part(cell))
        if not match or len(match[1]) != 2 or int(match[3]) > 12 or not 1 <= int(match[4]) <= 31:
            return False
        firsts.add(match[1])
        lasts.add(match[4])
    return len(lasts) > len(firsts)


def doubt_about_order(cell: str) -> str:
    return f"'{cell}' can be day/month or month/day. Set dayfirst to true or false, or write YYYY-MM-DD."


def why_no_date(cell: str, dayfirst: bool | None) -> str:
    if dayfirst is not None and _nanoseconds(cell, not dayfirst) != _NOT_A_TIME:
        return (
            f"'{cell}' is no date with the {'day' if dayfirst else 'month'} first. Correct it, or dayfirst."
        )
    return f"'{cell[:60]}' is no date of the years {FIRST_YEAR} to {LAST_YEAR}. Write it as YYYY-MM-DD."


def _day_part(cell: str) -> str:
    clock = _CLOCK.search(cell) if ":" in cell else None
    return cell[: clock.start()] if clock else cell


def _nanoseconds(cell: str, dayfirst: bool) -> int:
    clock = _CLOCK.search(cell) if ":" in cell else None
    days = _days(cell[: clock.start()] if clock else cell, dayfirst)
    since_midnight = _since_midnight(clock) if clock else 0
    return _NOT_A_TIME if days is None or since_midnight is None else days * 86_400 * 10**9 + since_midnight


def _since_midnight(clock: re.Match[str]) -> int | None:
    hour, minute, second, half_day = int(clock[1]), int(clock[2]), int(clock[3] or 0), clock[5]
    if minute > 59 or second > 59 or (hour, minute, second) > ((12, 59, 59) if half_day else (24, 0, 0)):
        return None
    if half_day:
        hour = hour % 12 + (12 if half_day in "pP" else 0)
    return (hour * 3600 + minute * 60 + second) * 10**9 + int((clock[4] or "").ljust(9, "0"))


@lru_cache(maxsize=4096)
def _days(text: str, dayfirst: bool) -> int | None:
    fields = _fields(text, dayfirst) if len(text) < 64 else None
    if fields is None or not FIRST_YEAR <= fields[0] <= LAST_YEAR:
        return None
    try:
        return date(*fields).toordinal() - _EPOCH
    except ValueError:
        return None


def _fields(text: str, dayfirst: bool) -> YearMonthDay | None:
    text = _WEEKDAY.sub("", text.lower())
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[3]), int(match[4])
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        return _full_year(match[4]), int(month), int(day)
    if match := _COMPACT.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := _MONTH.fullmatch(text):
        return int(match[1]), int(match[2]), 1
    if match := _WEEK.fullmatch(text):
        return _monday(int(match[1]), int(match[2]))
    return _spelled_fields(text)


def _monday(year: int, week: int) -> YearMonthDay | None:
    try:
        monday = date.fromisocalendar(year, week, 1)
    except ValueError:
        return None
    return monday.year, monday.month, monday.day


def _spelled_fields(text: str) -> YearMonthDay | None:
    tokens = re.findall(r"[0-9]+|[^-0-9\s.,/]+", _FILLER.sub(" ", text))
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) != 1 or words[0] not in MONTHS:
        return None
    month = MONTHS[words[0]]
    match [token for token in tokens if token.isdecimal()]:
        case [year] if len(year) == 4:
            return int(year), month, 1
        case [year, day] if len(year) == 4 and len(day) <= 2:
            return int(year), month, int(day)
        case [day, year] if len(year) in (2, 4) and len(day) <= 2:
            return _full_year(year), month, int(day)
    return None


def _full_year(digits: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100
