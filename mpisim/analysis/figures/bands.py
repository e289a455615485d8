"""A median with bands around it."""

import warnings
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


def draw_bands(
    axes: Axes, x: np.ndarray, values: np.ndarray, colour: Any, outer: bool = True, **line: Any
) -> None:
    """Draw `values` (repeat, x). With one repeat that is just its line."""
    if len(values) == 1:
        axes.plot(x, values[0], color=colour, **line)
        return
    lowest, low, median, high, highest = quantiles(values, _QUANTILES, axis=0)
    if outer:
        axes.fill_between(x, lowest, highest, color=colour, alpha=0.12, linewidth=0)
    axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, median, color=colour, **line)


def describe_bands(view: View, outer: bool = True) -> str:
    if view.repeats == 1:
        return ""
    return f"Median and middle 50 %{' and 90 %' * outer} of {repeats_label(view)}."
