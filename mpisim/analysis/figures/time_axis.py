"""The axis of time. Curves are drawn against days, and with a start the ticks name dates."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from mpisim.analysis.figures import style
from mpisim.job.base_study import Study

_LAST_DATE = np.datetime64("9000-01-01")
_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
_FORMATS_AT_A_TURN = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]


def label_time(axes: Axes, study: Study, most_ticks: int = 5) -> None:
    first, last = study.times[0] if len(study.times) > 1 else 0, study.times[-1]
    label_days(axes, study.start, first, last, most_ticks)


def label_days(axes: Axes, start: np.datetime64 | None, first: float, last: float, most_ticks: int) -> None:
    if start is None or last > (_LAST_DATE - start.astype("M8[D]")) / np.timedelta64(1, "D"):
        axes.set_xlabel(style.TIME)
    else:
        origin = dates.date2num(start)
        locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks + 1)
        locator.intervald[dates.DAILY] = [1, 2, 7, 14, 31]
        ticks = np.array(locator.tick_values(dates.num2date(origin + first), dates.num2date(origin + last)))
        ticks = ticks[(ticks >= origin + first) & (ticks <= origin + last)]
        formatter = dates.ConciseDateFormatter(locator, formats=_FORMATS, zero_formats=_FORMATS_AT_A_TURN)
        axes.set_xticks(ticks - origin, formatter.format_ticks(ticks.tolist()))
        axes.set_xlabel(f"date (from {start.astype('M8[D]')})")
    axes.set_xlim(first, last or None)
