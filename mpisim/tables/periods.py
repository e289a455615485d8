"""The time that each row covers, and the times of rows to come."""

from typing import Any

import numpy as np

from mpisim.errors import InputError, show
from mpisim.tables.calendar import DAY, Calendar, later
from mpisim.tables.options import Timing

_LONGEST_PERIOD = 36_525


def has_own_periods(calendar: Calendar | None, timing: Timing) -> bool:
    """Tell whether a row covers something else than the time since the row before."""
    return bool(calendar or timing.period or timing.dated == "start" or timing.combine == "count")


def periods(times: np.ndarray, calendar: Calendar | None, timing: Timing) -> tuple[np.ndarray, np.ndarray]:
    """Return where the rows at these rising times begin and end: as dates, or in the model's time."""
    length = _length(times, calendar, timing)
    if calendar:
        begin, end = times, later(times, 1, calendar)
    elif timing.dated == "start":
        begin, end = times, np.append(times[1:], following(times, None, 1)) if len(times) > 1 else times
    else:
        # The first row's interval is as long as the next one.
        begin, end = np.append(times[0] - (times[:2][-1] - times[0]), times[:-1]), times
    if length is None:
        return begin, end
    return (begin, begin + length) if timing.dated == "start" else (end - length, end)


def _length(times: np.ndarray, calendar: Calendar | None, timing: Timing) -> Any:
    """Return None where the rows' times or their calendar give it."""
    are_dates = times.dtype.kind == "M"
    if timing.period is None:
        if timing.combine != "count" or calendar:
            return None
        return DAY if are_dates else timing.time_unit or 1.0
    if calendar == "months":
        raise InputError(
            f"{timing.key('period')}: the rows name months, which have their own lengths. Remove it."
        )
    if are_dates and not 1e-5 < timing.period <= _LONGEST_PERIOD:
        raise InputError(
            f"{timing.key('period')}: {show(timing.period)} will not do. Give days, "
            "from a second to 100 years."
        )
    return np.timedelta64(round(timing.period * 86_400), "s") if are_dates else timing.period


def following(times: np.ndarray, calendar: Calendar | None, count: int) -> np.ndarray:
    """Continue rising times at their latest usual step. Without a calendar, that takes two of them."""
    steps = np.arange(1, count + 1)
    if calendar and len(times) == 1:
        return later(times[-1], steps, calendar)
    if (shift := _shift_to_first_of_month(times)) is not None:
        months = (times + shift).astype("M8[M]")
        return (months[-1] + steps * usual_step(months)).astype("M8[ns]") - shift
    return times[-1] + steps * usual_step(times)


def usual_step(times: np.ndarray) -> Any:
    latest = np.sort(np.diff(times[-8:]))
    return latest[(len(latest) - 1) // 2]


def _shift_to_first_of_month(times: np.ndarray) -> np.timedelta64 | None:
    """Recognise dates that keep their day of the month, or are each a month's last."""
    if times.dtype.kind != "M":
        return None
    latest = times[-8:]
    for shift in (DAY, latest[-1].astype("M8[M]") - latest[-1]):
        if (latest + shift == (latest + shift).astype("M8[M]")).all():
            return shift
    return None
