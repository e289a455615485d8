"""What a user should know about the data before trusting a fit to them."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpisim.observation.timeline import Clock, Timeline
from mpisim.tables.calendar import says
from mpisim.tables.cells import folded
from mpisim.tables.timed import Timed

# Months, of 28 to 31 days, are alike. Weeks of 7 and 8 days are not.
_UNLIKE = 1.12
_DAYS_IN = {"week": 7, "month": 30.44, "year": 365.25}
_START_WORDS = ("start", "begin", "commenc")


def notes_on_times(clock: Clock) -> Iterator[str]:
    timed = clock.timed
    column, timing, calendar = timed.stamps.columns[0], timed.timing, timed.stamps.calendar
    if not timed.stamps.are_dates and timing.time_unit is None:
        for unit in [unit for unit in _DAYS_IN if says(column, unit)][: not timed.stamps.warnings]:
            yield (
                f"took '{column}' as the model's time, so rates are per {unit}. "
                f"For rates per day, set {timing.key('time_unit')} = {_DAYS_IN[unit]}"
            )
    if calendar and clock.uses_periods:
        unit = "month" if calendar == "months" else "week"
        yield (
            f"each row covers the {unit} that it names, and is compared with the model at that {unit}'s end. "
            f"Earlier versions took the {unit} before"
        )
    if timing.combine == "count":
        counted = np.count_nonzero((timed.window.start <= timed.slots) & (timed.slots < timed.window.stop))
        yield (
            f"counted {counted} rows at {timed.window.stop - timed.window.start} times, "
            "with 0 where there is none"
        )


def warnings_on_times(clock: Clock, timeline: Timeline) -> Iterator[str]:
    timed, timing = clock.timed, clock.timed.timing
    yield from _week_numbers_that_wrap(timed)
    if not clock.observes_new:
        return
    if timing.period is None and timing.combine != "count" and not timed.stamps.calendar:
        yield from _uneven_intervals(timed, timeline)
    for slot in np.flatnonzero(timeline.since[1:] < timeline.times[:-1] - 1e-9)[:1]:
        yield (
            f"{_place(timed, slot + 1)} overlaps the row before, "
            "so their errors are not independent, and the "
            f"intervals are too narrow. Check {timing.key('period')}, or keep rows that do not overlap"
        )
    column = timed.stamps.columns[0]
    if (
        timing.dated is None
        and not timed.stamps.calendar
        and any(word in folded(column) for word in _START_WORDS)
    ):
        yield (
            f"took each time in '{column}' as the end of the period that its row counts. "
            f'Set {timing.key("dated")} to "start", or to "end" if that is right'
        )


def _uneven_intervals(timed: Timed, timeline: Timeline) -> Iterator[str]:
    lengths = timeline.times - timeline.since
    # The row at one end has no interval of its own: it borrows its neighbour's.
    own = np.arange(len(lengths)) + timed.window.start != (
        len(timed.times) - 1 if timed.timing.dated == "start" else 0
    )
    slots, lengths = np.flatnonzero(own), lengths[own]
    if len(lengths) < 2:
        return
    width = min(5, len(lengths))
    medians = np.sort(sliding_window_view(lengths, width))[:, (width - 1) // 2]
    usual = medians[np.clip(np.arange(len(lengths)) - width // 2, 0, len(medians) - 1)]
    odd = np.flatnonzero((lengths > _UNLIKE * usual) | (usual > _UNLIKE * lengths))
    for at in odd[:1]:
        more = f", and {len(odd) - 1} more rows are unlike theirs" if len(odd) > 1 else ""
        yield (
            f"{_place(timed, slots[at])} is taken to count over an interval of {lengths[at]:g}, "
            "where its neighbours "
            f"have {usual[at]:g}{more}. If a row is absent, set {timed.timing.key('period')} = {usual[at]:g}"
        )


def _week_numbers_that_wrap(timed: Timed) -> Iterator[str]:
    column = timed.stamps.columns[0]
    if not timed.stamps.are_dates and says(column, "week"):
        weeks = timed.stamps.values[timed.slots]
        for row in np.flatnonzero((np.abs(np.diff(weeks)) >= 50) & (weeks.max() <= 53))[:1]:
            if not np.isin(np.arange(1, 53), weeks).all() or len(np.unique(weeks)) == len(weeks):
                yield (
                    f"line {timed.table.lines[row + 1]}: '{column}' goes from {weeks[row]:g} to "
                    f"{weeks[row + 1]:g}, "
                    f"and the rows are sorted by it. Across a new year, add the year: "
                    f'{timed.timing.key("time")} = ["year", "{column}"]'
                )


def _place(timed: Timed, slot_in_window: int) -> str:
    slot = timed.window.start + slot_in_window
    return f"line {timed.lines()[slot]}: the row of {timed.written(slot)}"
