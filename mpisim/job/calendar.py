"""Dates in a job, turned into days since its start before anything else reads them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.errors import InputError, placed, show
from mpisim.job.fields import are_numbers
from mpisim.tables.dates import is_date, parse_date

_YEAR = r"(?:1[7-9]|2[01])\d\d"
_ISO = rf"{_YEAR}-\d\d?-\d\d?(?:[T ]\d\d:\d\d(?::\d\d)?)?"
_OTHER = rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}|{_YEAR}[/.]\d\d?[/.]\d\d?"
# What stands in square brackets is a level, whatever it looks like.
_DATE = re.compile(rf"""\[[^]]*]|(?<![\w.])(['"]?)(?:(?P<iso>{_ISO})|(?P<other>{_OTHER}))\1(?![\w.])""")
_TIMES = ("from", "to", "at", "times", "end")
_LENGTHS = ("lasts", "every", "repeat", "save_every")
_NO_EXPRESSIONS = ("name", "start", "column", "out_of", "over", "rows", "except")
# The tables whose keys are a user's names, and whether a text there can only be a date.
_NAMED = {
    "model.define": False,
    "model.flows": False,
    "model.transitions": False,
    "matrices": False,
    "series": False,
    "initial": False,
    "fit.observe": False,
    "parameters": True,
    "sweep": True,
    "sample.ranges": True,
    "fit.free": True,
    "fit.priors": True,
}


def start_date(document: Mapping[str, Any]) -> np.datetime64 | None:
    """Return the date of t = 0, which [time] and [fit] may each give."""
    given, starts = {name: _table(document, name) for name in ("time", "fit")}, {}
    for name, table in given.items():
        if isinstance(text := table.get("start"), str):
            with placed(f"{name}.start"):
                starts[name] = (
                    _date(text) if name == "time" else parse_date(text, dayfirst=table.get("dayfirst"))
                )
        elif text is not None and name == "time":
            raise InputError(
                f'time.start: {show(text)} is no date. Write, say, "2020-03-01". A run starts at t = 0.'
            )
    if len(set(starts.values())) > 1:
        raise InputError(
            f"fit.start: {given['fit']['start']} is not time.start, {given['time']['start']}. "
            "Both are the date of t = 0, so keep one."
        )
    return next(iter(starts.values()), None)


def with_days(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy in which each date, alone or in an expression, is a number."""
    calendar, result = _Calendar(start_date(document)), dict(document)
    for path, is_time in _NAMED.items():
        *outer, last = path.split(".")
        holder = result
        for key in outer:
            if isinstance(holder.get(key), dict):
                holder[key] = dict(holder[key])
            holder = _table(holder, key)
        if isinstance(holder.get(last), dict):
            holder[last] = calendar.by_name(holder[last], path, is_time)
    for key in ("time", "interventions", "pulses"):
        if key in result:
            result[key] = calendar.convert(result[key], key, False)
    _check_end(_table(document, "time"), _table(result, "time"))
    return result


def _table(holder: Mapping[str, Any], key: str) -> dict[str, Any]:
    return holder[key] if isinstance(holder.get(key), dict) else {}


def _check_end(given: Mapping[str, Any], days: Mapping[str, Any]) -> None:
    if isinstance(given.get("end"), str) and isinstance(days["end"], float) and days["end"] <= 0:
        raise InputError(f"time.end: {given['end']} is not after the start. Give a later date.")


def _date(text: str) -> np.datetime64:
    try:
        return parse_date(text)
    except InputError:
        raise InputError(
            f"{show(text)} is no date, or could be two. Write year-month-day, as in 2020-03-14."
        ) from None


@dataclass(frozen=True)
class _Calendar:
    start: np.datetime64 | None
    # Why no date can stand here, if none can.
    barred: str = ""

    def by_name(self, table: Mapping[str, Any], place: str, is_time: bool) -> dict[str, Any]:
        calendar = _Calendar(self.start, "a number of people") if place == "initial" else self
        by_level = {
            name for name, value in table.items() if place == "parameters" and isinstance(value, dict)
        }
        return {
            name: calendar.convert(value, f"{place}.{name}", is_time and name not in by_level)
            for name, value in table.items()
        }

    def convert(self, value: Any, place: str, is_time: bool) -> Any:
        if isinstance(value, list) and not are_numbers(value):
            is_tables = any(isinstance(item, dict) for item in value)
            return [
                self.convert(item, f"{place}[{n}]" if is_tables else place, is_time)
                for n, item in enumerate(value)
            ]
        if isinstance(value, dict):
            is_file = isinstance(value.get("file"), str)
            return (
                value
                if is_file
                else {key: self._key(key, item, place, is_time) for key, item in value.items()}
            )
        if not isinstance(value, str):
            return value
        with placed(place):
            if re.fullmatch(_ISO, value.strip()) or (is_time and is_date(value.strip())):
                return self._days(value.strip())
            return _DATE.sub(lambda found: self._in_expression(found, is_time), value)

    def _key(self, key: str, value: Any, table: str, is_time: bool) -> Any:
        place = f"{table}.{key}"
        if key in _NO_EXPRESSIONS:
            return value
        if key in ("set", "move") and isinstance(value, dict):
            return self.by_name(value, place, False)
        if key in _LENGTHS:
            return _Calendar(self.start, "a length of time").convert(value, place, False)
        return self.convert(value, place, is_time or key in _TIMES)

    def _in_expression(self, found: re.Match[str], is_time: bool) -> str:
        # In a rate, 1/14/2000 may well be two divisions.
        is_compared = re.search(r"\bt\s*[-<>=]+\s*$", found.string[: found.start()])
        text = found["iso"] or (found["other"] if is_time or is_compared or found[1] else None)
        return f"({self._days(text):.17g})" if text else found[0]

    def _days(self, text: str) -> float:
        spaces = "For arithmetic, put spaces between the numbers."
        if self.barred:
            raise InputError(f"{text} is a date, and {self.barred} is needed. {spaces}")
        if self.start is None:
            raise InputError(
                f'{text} is a date, but the job has no date for t = 0. Add, say, start = "2020-03-01" '
                f"under [time]. {spaces}"
            )
        return float((_date(text) - self.start) / np.timedelta64(1, "D"))
