"""Weeks and months: how they are written, and when they begin and end."""

import re
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np

from mpisim.errors import show
from mpisim.tables.cells import folded
from mpisim.tables.dates import FIRST_YEAR, LAST_YEAR, MONTHS

Calendar = Literal["iso_weeks", "mmwr_weeks", "months"]

DAY = np.timedelta64(1, "D")
CALENDAR_NAMES: dict[Calendar, str] = {"iso_weeks": "ISO week", "mmwr_weeks": "MMWR week", "months": "month"}

_WEEK_WORDS = "week|wk|kw|woche|uge|uke|vecka|viikko|semaine|semana|settimana"
_ALONE = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
# Weekly and weekday name no week, nor does refugee.
_HEADERS = {
    "week": r"(?:week|woche)(?!ly|day|end\b|ntag)|" + _ALONE.format(f"(?:{_WEEK_WORDS}|yearwk|ew)(?:s|nr)?"),
    "month": r"month(?!ly)|monat|måned|månad|" + _ALONE.format("maand|mois|mes|mese"),
    "year": r"^(?:years?|yr|jahr|år|aar|jaar|année|anno|año)$",
}
_YEAR = r"(?P<year>(?:1[7-9]|2[01])\d\d)"
_NUMBER = rf"(?P<mark>(?:{_WEEK_WORDS}|ew|[wusvm])[-. ]?)?(?P<number>\d\d?)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}(?:[-/_ ]|(?=[a-z])|\.?(?=\d\d$)){_NUMBER}",
        rf"{_NUMBER}(?:[-/_ .]|, ){_YEAR}",
    )
]


def says(header: str, unit: str) -> bool:
    """Tell whether a column's name says `week`, `month` or `year`."""
    return bool(re.search(_HEADERS[unit], folded(header)))


def year_and_number(cell: str) -> tuple[int, int, str] | None:
    """Read 2021-05, 202105, 2021-W05, 5/2021 or May 2021. The third part is `week`, `month` or empty."""
    text = folded(cell)
    for form in _FORMS:
        if match := form.fullmatch(text):
            unit = "" if not match["mark"] else "month" if match["mark"][0] == "m" else "week"
            return int(match["year"]), int(match["number"]), unit
    match sorted(re.split(r"[-/., ]+", text)):
        case [year, name] if re.fullmatch(_YEAR, year, re.ASCII) and name in MONTHS:
            return int(year), MONTHS[name], "month"
    return None


def first_day(year: int, number: int, calendar: Calendar) -> date | None:
    """Return None if the year has no such week or month."""
    if not FIRST_YEAR < year < LAST_YEAR or number < 1:
        return None
    if calendar == "months":
        return date(year, number, 1) if number <= 12 else None
    day = _first_week(year, calendar) + timedelta(weeks=number - 1)
    return day if day < _first_week(year + 1, calendar) else None


def first_days(stamps: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Return the first day of the week or month in which each date lies."""
    if calendar == "months":
        return stamps.astype("M8[M]").astype("M8[ns]")
    days = stamps.astype("M8[D]")
    return (days - (days - np.datetime64(_first_week(2000, calendar))) % (7 * DAY)).astype("M8[ns]")


def later(stamps: Any, steps: Any, calendar: Calendar) -> np.ndarray:
    """Return the first days so many weeks or months after these."""
    if calendar == "months":
        return (stamps.astype("M8[M]") + np.asarray(steps).astype("m8[M]")).astype("M8[ns]")
    return stamps + steps * 7 * DAY


def midnight(stamps: Any) -> Any:
    return stamps.astype("M8[D]").astype("M8[ns]")


def iso(stamps: np.ndarray) -> np.ndarray:
    return np.datetime_as_string(stamps, "D" if (stamps == midnight(stamps)).all() else "s")


def shown(times: np.ndarray) -> list[str]:
    """Return dates or numbers as a job would spell them."""
    return iso(times).tolist() if times.dtype.kind == "M" else [show(float(time)) for time in times]


def _first_week(year: int, calendar: Calendar) -> date:
    """Week 1 holds 4 January. An ISO week starts on Monday, and an MMWR week on Sunday."""
    fourth = date(year, 1, 4)
    return fourth - timedelta((fourth.weekday() + (calendar == "mmwr_weeks")) % 7)
