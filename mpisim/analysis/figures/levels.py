"""A line for each level of a stratum."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from mpisim.analysis.figures import style
from mpisim.analysis.figures.bands import draw_bands, drawable
from mpisim.analysis.figures.labels import count_label
from mpisim.analysis.figures.shading import Shading
from mpisim.analysis.figures.thinning import MOST_VALUES, Thinned, shown_rows
from mpisim.analysis.figures.time_axis import label_time
from mpisim.analysis.view import View, spread

_MOST_PANELS = 8
_MOST_LINES = 200
_MOST_IN_A_LEGEND = 16
_MOST_WITH_BANDS = 5


def panels_by_stratum(shown_cases: Thinned, names: list[str]) -> dict[str, list[str]]:
    """Return the variables to draw by each stratum that has several levels left."""
    view, found = shown_cases.view, {}
    for stratum, levels in view.levels.items():
        if len(levels) > 1 and (own := [name for name in names if stratum in view.study.strata_of(name)]):
            found[stratum] = shown_cases.first_of(f"variables by {stratum}", own, _MOST_PANELS, "compartment")
            if len(levels) > _MOST_LINES:
                shown_cases.notes.append(
                    f"{_MOST_LINES} of the {len(levels):,} levels of {stratum} have a line."
                )
    return found


def level_labels(view: View, stratum: str) -> dict[str, str]:
    """Where the store's coordinate holds numbers, they are the lower ends of bands."""
    levels = view.study.strata[stratum]
    if view.dataset[stratum].dtype.kind not in "fi":
        return {level: level for level in levels}
    return {low: f"{low} to under {high}" for low, high in pairwise(levels)} | {
        levels[-1]: f"{levels[-1]} and over"
    }


def draw_lines(panels: list[Axes], view: View, stratum: str, names: list[str], shading: Shading) -> None:
    levels = view.levels[stratum]
    levels = [levels[position] for position in spread(len(levels), _MOST_LINES)]
    labels, colours = [*map(level_labels(view, stratum).__getitem__, levels)], colours_for(len(levels))
    for axes, name in zip(panels, names, strict=True):
        _draw_panel(axes, view, name, stratum, dict(zip(levels, colours, strict=True)))
        label_time(axes, view.study, 4)
        axes.set_ylabel(count_label(view, name))
        style.title(axes, f"{name} by {stratum}")
        shading.draw(axes)
    _add_key(panels, stratum, labels, colours)


def colours_for(count: int) -> list[Any]:
    if count <= 6:
        return list(style.UNLIKE_COMPARTMENTS[:count])
    return list(style.IN_ORDER(np.linspace(0, 1, count)))


def _draw_panel(axes: Axes, view: View, name: str, stratum: str, colours: dict[str, Any]) -> None:
    rows, levels = shown_rows(view), list(colours)
    line = {
        "linewidth": 1.6 if len(levels) <= _MOST_IN_A_LEGEND else 0.8,
        "linestyle": ":" if view.is_flagged.all() else "-",
    }
    at_once = max(MOST_VALUES // (view.count * len(rows)), 1)
    for first in range(0, len(levels), at_once):
        some = levels[first : first + at_once]
        values = drawable(view.at_levels(stratum, some), name, rows, [stratum]).reshape(
            -1, len(some), len(rows)
        )
        for level, curves in zip(some, values.swapaxes(0, 1), strict=True):
            bands = int(len(levels) <= _MOST_WITH_BANDS)
            draw_bands(axes, view.study.times[rows], curves, colours[level], bands, **line)


def _add_key(panels: list[Axes], stratum: str, labels: list[str], colours: list[Any]) -> None:
    section: Any = panels[0].figure
    if len(labels) <= _MOST_IN_A_LEGEND:
        look = {
            "title": stratum,
            "loc": "outside right upper",
            "labelspacing": 0.5 if len(labels) < 10 else 0.15,
        }
        style.legend(section, panels[0].lines[: len(labels)], labels, **look)
    else:
        add_scale(panels, stratum, labels, colours)


def add_scale(panels: list[Axes], title: str, labels: list[str], colours: list[Any]) -> None:
    """Add a colour bar, for more lines than a legend can name."""
    scale = ScalarMappable(Normalize(-0.5, len(labels) - 0.5), ListedColormap(colours))
    bar, ticks = panels[0].figure.colorbar(scale, ax=panels, label=title), spread(len(labels), 10)
    bar.set_ticks(ticks.tolist(), labels=[labels[tick] for tick in ticks], fontsize=9)
