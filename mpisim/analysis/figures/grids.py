"""Swept names as the axes of a panel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from mpisim.analysis.figures import style
from mpisim.analysis.figures.labels import parameter_label
from mpisim.analysis.view import View
from mpisim.wording import rounded, shown

MOST_CELLS_ALONG = 1000
MOST_MARKED = 30
UNSOUND = "#BBBBBB"
# Up to this many values, each gets a cell of the same width and a tick of its own.
_MOST_TICKED = 8


def draw_grid(
    axes: Axes, view: View, names: list[str], grid: np.ndarray, **look: Any
) -> tuple[QuadMesh, list[np.ndarray]]:
    """Draw values by two swept names. Return also where each value of each name lies."""
    (x, along_x), (y, along_y) = (
        place_along(axes, axis, view, name) for axis, name in zip("xy", names, strict=True)
    )
    edges = _edges(x, axes.get_xscale()), _edges(y, axes.get_yscale())
    mesh = axes.pcolormesh(*edges, grid[np.ix_(along_x, along_y)].T, rasterized=True, **look)
    return mesh, [x[np.argsort(along_x)], y[np.argsort(along_y)]]


def place_along(
    axes: Axes, axis: str, view: View, name: str, most_ticked: int = _MOST_TICKED
) -> tuple[np.ndarray, np.ndarray]:
    """Label an axis with a swept name. Return its values' rising places, and the order that sorts them so."""
    values = view.coordinate(name)
    are_numbers = values.dtype.kind in "fi"
    order = np.argsort(values) if are_numbers else np.arange(len(values))
    axes.set(**{f"{axis}label": parameter_label(view, name)})
    if not are_numbers or len(values) <= most_ticked:
        labels = [rounded(value, 4) if are_numbers else shown(value) for value in values[order]]
        getattr(axes, f"set_{axis}ticks")(np.arange(len(values)), labels)
        return np.arange(len(values)), order
    if style.is_geometric(values):
        axes.set(**{f"{axis}scale": "log"})
    return values[order], order


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
