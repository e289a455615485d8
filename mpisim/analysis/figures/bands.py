"""A median with bands around it."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpisim.analysis.figures.labels import repeats_label
from mpisim.analysis.view import View

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def quantiles(values: np.ndarray, shares: Any, axis: int) -> np.ndarray:
    """Leave out NaN, and give NaN where nothing is left."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return (np.nanquantile if np.isnan(values).any() else np.quantile)(values, shares, axis=axis)


def drawable(view: View, name: str, rows: np.ndarray, by: Collection[str] = ()) -> np.ndarray:
    """A flagged case is drawn, dotted, where it stands alone. It never enters a median."""
    if view.repeats > 1:
        return view.read_sound(name, rows, by)
    values = view.read(name, rows, by)
    # Matplotlib cannot place ticks between values on the verge of overflow.
    return np.where(np.abs(values) < 1e30, values, np.nan)


def draw_bands(
    axes: Axes, x: np.ndarray, values: np.ndarray, colour: Any, bands: int = 2, **line: Any
) -> None:
    """Draw `values` (repeat, x), with 0, 1 or 2 bands. With one repeat that is just its line."""
    if len(values) == 1:
        axes.plot(x, values[0], color=colour, **line)
        return
    lowest, low, median, high, highest = quantiles(values, _QUANTILES, axis=0)
    for *edges, opacity in [(low, high, 0.25), (lowest, highest, 0.12)][:bands]:
        axes.fill_between(x, *edges, color=colour, alpha=opacity, linewidth=0)
    axes.plot(x, median, color=colour, **line)


def describe_bands(view: View, bands: int = 2) -> str:
    if view.repeats == 1:
        return ""
    return f"Median and middle 50 %{' and 90 %' * (bands > 1)} of {repeats_label(view)}."
