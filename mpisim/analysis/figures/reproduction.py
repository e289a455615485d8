"""The reproduction number against the time of infection."""

import math

import numpy as np
from matplotlib.axes import Axes

from mpisim.analysis.figures import style
from mpisim.analysis.figures.labels import parameter_label
from mpisim.analysis.infections import MOST_INFECTIONS, Offspring, offspring_of
from mpisim.analysis.view import REPEATS, View
from mpisim.wording import shown

MOST_REPRODUCTIONS = 7
_MOST_POINTS = 50
_FEWEST_INFECTED = 10


def draw_reproduction(axes: Axes, view: View) -> str:
    """Draw a curve for each value of the swept name, if there is one. Return a sentence for the footnote."""
    members, times = list(view.pieces(1, whole=REPEATS)), view.study.times
    found = [offspring_of(member) for member in members]
    shades = style.shades_of(style.COLOURS["I"])(np.linspace(0, 1, len(members)) if view.swept else [0.5])
    for member, offspring, colour in zip(members, found, shades, strict=True):
        label = shown(member.coordinate(view.swept[0])[0]) if view.swept else None
        axes.plot(*mean_offspring(offspring, times), color=colour, marker=".", markersize=4, label=label)
    axes.axhline(1, color=style.GREY, linewidth=0.8, zorder=0)
    axes.set(
        xlabel="time of infection (days)", ylabel="reproduction number", xlim=(0, times[-1]), ylim=(0, None)
    )
    if view.swept and len(members) <= MOST_REPRODUCTIONS:
        style.legend(axes, title=parameter_label(view, view.swept[0]))
    if not all(offspring.cases for offspring in found) and not view.describe_gaps():
        return f"The reproduction number is left out for cases of over {MOST_INFECTIONS:,} infections."
    note = "The reproduction number is the mean of the infections caused by those infected at that time"
    note += f", over {found[0].cases} runs." if found[0].cases > 1 else "."
    if unfinished := max(map(_unfinished_steps, found)):
        axes.axvspan(
            times[-1 - unfinished],
            times[-1],
            color=style.GREY,
            alpha=0.4,
            linewidth=0,
            fill=False,
            hatch="///",
        )
        note += " In the hatched part it is too low, since the run ends before they have caused them all."
    return note


def mean_offspring(offspring: Offspring, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return times and means, over spans of steps. A span with few infected gives NaN."""
    starts = np.arange(1, len(times), math.ceil(len(times) / _MOST_POINTS))
    infected, caused, when = (
        np.add.reduceat(values, starts)
        for values in (offspring.infected, offspring.caused, offspring.infected * times)
    )
    infected = np.where(infected >= _FEWEST_INFECTED, infected, np.nan)
    return when / infected, caused / infected


def _unfinished_steps(offspring: Offspring) -> int:
    """Return the steps within which nearly all offspring come, if any agent was infected so near the end."""
    steps = int(np.searchsorted(offspring.intervals.cumsum(), 0.98 * offspring.intervals.sum()))
    return steps if offspring.infected[-1 - steps :].any() else 0
