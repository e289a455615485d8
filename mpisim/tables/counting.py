"""The days, weeks or months by which the rows of a line list are counted."""

from typing import Any

import numpy as np

from mpisim.errors import InputError, show
from mpisim.tables.calendar import DAY, Calendar, first_days, midnight, shown
from mpisim.tables.options import Timing
from mpisim.tables.stamps import Stamps

MOST_TIMES = 100_000


def counting_slots(
    stamps: Stamps, timing: Timing, first: Any, last: Any, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return every time that the rows, `first` and `last` span, and each row's place among them."""
    times = np.append(
        stamps.values, np.array([end for end in (first, last) if end is not None], stamps.values.dtype)
    )
    if stamps.calendar:
        distinct = _weeks_or_months(times, stamps.calendar, timing)
        return distinct, np.searchsorted(distinct, stamps.values)
    whole, unit = (midnight, DAY) if stamps.are_dates else (np.ceil, 1.0)
    width = _width(timing)
    # Periods run from `first`, so that it can set their weekday.
    anchor = whole(times.min() if first is None else first)
    places, offsets = np.divmod((whole(times) - anchor) / unit, width)
    if np.ptp(places) >= MOST_TIMES:
        raise InputError(
            f"{timing.key('combine')}: {' to '.join(shown(np.sort(times)[[0, -1]]))} is more than "
            f"the limit of {MOST_TIMES:,} times to count. Correct the times."
        )
    if last is None and (short := width - 1 - offsets[np.argmax(times)]):
        warnings.append(
            f"the rows end {short:g} short of their last period of {width}, "
            f"whose count may be too low. Set {timing.key('last')}"
        )
    steps = np.arange(places.min(), places.max() + 1).astype(int) * width
    distinct = anchor + (steps + (0 if timing.dated == "start" else width - 1)) * unit
    return distinct, (places - places.min())[: len(stamps.values)].astype(int)


def _weeks_or_months(times: np.ndarray, calendar: Calendar, timing: Timing) -> np.ndarray:
    if timing.period not in (None, 7):
        raise InputError(f"{timing.key('period')}: the rows are counted by their weeks or months. Remove it.")
    days = np.arange(times.min().astype("M8[D]"), times.max().astype("M8[D]") + DAY)
    return np.unique(first_days(days, calendar))


def _width(timing: Timing) -> int:
    """Return the period in days, or in units of a column of numbers."""
    width = 1.0 if timing.period is None else timing.period / (timing.time_unit or 1)
    if not float(width).is_integer() or width > 10_000:
        raise InputError(
            f"{timing.key('period')}: {show(timing.period)} will not do for counting. "
            "Give up to 10,000 whole days, or whole units of the column."
        )
    return int(width)
