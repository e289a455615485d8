"""What a picture of random runs adds: single runs, final sizes, who infected whom, and the equations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpisim.analysis.figures.bands import quantiles
from mpisim.analysis.figures.labels import measure_label
from mpisim.analysis.figures.reproduction import draw_reproduction
from mpisim.analysis.figures.roles import removed_in
from mpisim.analysis.infections import has_infections
from mpisim.analysis.measures import Measure, read_sound_measure
from mpisim.analysis.view import View

SINGLE_RUNS = 5
EQUATIONS: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1, "zorder": 3}
_MOST_BINS = 60


def has_replicates(view: View) -> bool:
    return view.sizes.get("replicate", 1) > 1


def extra_panels(view: View) -> int:
    return _shows_final_size(view) + _shows_reproduction(view)


def draw_extras(panels: list[Axes], view: View, colours: list[Any], equations: View | None) -> str:
    """Draw the final sizes and the reproduction number, where they are known. Return a footnote."""
    if _shows_final_size(view):
        draw_histogram(panels[0], view, Measure("final", removed_in(view)), colours, equations)
    if not _shows_reproduction(view):
        return ""
    note = draw_reproduction(panels[-1], view)
    if view.swept:
        # The figure's own key holds for this panel too.
        panels[-1].legend_ = None
        for line, colour in zip(panels[-1].lines, colours, strict=False):
            line.set_color(colour)
    return note


def _shows_final_size(view: View) -> bool:
    name = removed_in(view)
    is_there = name not in view.absent or "final" not in view.absent
    return has_replicates(view) and is_there and name in view.chosen.get("compartment", [name])


def _shows_reproduction(view: View) -> bool:
    return has_infections(view) and "compartment" not in view.chosen and not view.picked_levels


def draw_single_runs(axes: Axes, times: np.ndarray, values: np.ndarray, colour: Any) -> None:
    """Draw the first sound ones of `values` (repeat, time)."""
    sound = np.flatnonzero(~np.isnan(values[:, 0]))[:SINGLE_RUNS]
    axes.plot(times, values[sound].T, color=colour, linewidth=0.6, alpha=0.7)


def draw_equations(axes: Axes, x: np.ndarray, values: np.ndarray, **line: Any) -> None:
    """`values` are (repeat, x), since the equations too may have been solved for samples."""
    axes.plot(x, quantiles(values, 0.5, axis=0), **EQUATIONS | line)


def draw_histogram(
    axes: Axes, view: View, measure: Measure, colours: list[Any], equations: View | None = None
) -> None:
    """Draw one for each colour: the view has as many groups of repeats."""
    groups = read_sound_measure(view, measure).astype(np.float64).reshape(len(colours), -1)
    edges = _bin_edges(groups[np.isfinite(groups)], view.repeats)
    for values, colour in zip(groups, colours, strict=True):
        kind: Any = "bar" if len(colours) == 1 else "step"
        axes.hist(values[np.isfinite(values)], edges.tolist(), color=colour, histtype=kind, linewidth=1.4)
    if equations is not None:
        solved = read_sound_measure(equations, measure).reshape(len(colours), -1)
        for value in quantiles(solved, 0.5, axis=1):
            axes.axvline(value, **EQUATIONS)
    axes.set(xlabel=measure_label(view, measure), ylabel="runs")
    axes.locator_params(axis="y", integer=True)


def _bin_edges(values: np.ndarray, cases: int) -> np.ndarray:
    if not len(values):
        return np.array([0.0, 1.0])
    bins, low, high = min(int(2 * cases**0.5) + 2, _MOST_BINS), values.min(), values.max()
    if high - low <= 1e-9 * np.abs(values).max():
        return low + max(0.5, 1e-6 * abs(low)) * np.array([-1, 1])
    if (values == np.rint(values)).all() and high < 2**52:
        # Bins with unlike numbers of whole values would look like a pattern in the results.
        width = np.ceil((high - low + 1) / bins)
        return np.arange(low - 0.5, high + width, width)
    return np.linspace(low, high, bins + 1)
