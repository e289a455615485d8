"""The data's times as the model's: when each row is taken, and since when it counts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.tables.calendar import DAY, iso
from mpisim.tables.periods import following, has_own_periods, periods
from mpisim.tables.timed import Timed


@dataclass(frozen=True)
class Timeline:
    """`new()` counts from `since` to `times`."""

    times: np.ndarray
    since: np.ndarray
    # ISO text, where the times are dates: each row's own, that of t = 0, and each period's last day.
    dates: np.ndarray | None = None
    start_date: str | None = None
    last_days: np.ndarray | None = None

    def __getitem__(self, span: slice) -> "Timeline":
        cut = {name: value[span] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **cut)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Clock:
    """Counts are taken at the end of a row's period. Where nothing is counted, a row has only its date."""

    timed: Timed
    observes_new: bool
    observes_total: bool

    @property
    def uses_periods(self) -> bool:
        own = has_own_periods(self.timed.stamps.calendar, self.timed.timing)
        return self.observes_new or (self.observes_total and own)

    def timeline(self, more: int = 0) -> Timeline:
        """Return every time of the file, and `more` after them."""
        stamps, calendar, timing = self.timed.times, self.timed.stamps.calendar, self.timed.timing
        if more:
            stamps = np.append(stamps, self._following(more))
        if not self.uses_periods:
            calendar, timing = None, replace(timing, period=None, dated=None, combine=None)
        begin, end = periods(stamps, calendar, timing)
        if not self.timed.stamps.are_dates:
            return Timeline(end, begin)
        start: Any = self.timed.start
        if start is None:
            start = (begin if self.uses_periods else end)[self.timed.window.start]
        dates = iso(np.append(stamps, start))
        last_days = end - DAY if calendar or timing.dated == "start" else end
        times, since = (end - start) / DAY, (begin - start) / DAY
        return Timeline(times, since, dates[:-1], str(dates[-1]), np.datetime_as_string(last_days, "D"))

    def check_window(self) -> None:
        timed, timeline = self.timed, self.timeline()[self.timed.window]
        if self.observes_new and timeline.times[0] == timeline.since[0]:
            raise InputError(
                f"{timed.table.path}: one row gives new() no interval to count over. Give more rows."
            )
        first = timed.window.start
        place = f"{timed.table.path}: line {timed.lines()[first]}: the time {timed.written(first)}"
        if timeline.times[0] < 0:
            cure = "Cut" if timeline.start_date is None else "Set an earlier start, or cut"
            raise InputError(
                f"{place} is before t = 0. {cure} the early rows with {timed.timing.key('first')}."
            )
        if timeline.times[-1] == 0:
            raise InputError(f"{place} is the only one, and the model starts there. Give later rows too.")

    def _following(self, count: int) -> np.ndarray:
        stamps, calendar = self.timed.times, self.timed.stamps.calendar
        if len(stamps) == 1 and not calendar:
            raise InputError(
                f"{self.timed.table.path}: one row gives no step to continue at. Give more rows."
            )
        return following(stamps, calendar, count)
