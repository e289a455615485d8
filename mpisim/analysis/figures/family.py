"""A curve for each value of one swept name: a panel for each variable, and then one for each level."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpisim.analysis.figures import chance, style
from mpisim.analysis.figures.bands import describe_bands, draw_bands, drawable
from mpisim.analysis.figures.labels import count_label, parameter_label, total_label
from mpisim.analysis.figures.levels import level_labels
from mpisim.analysis.figures.roles import infected_in, shown_variables
from mpisim.analysis.figures.shading import Shading
from mpisim.analysis.figures.thinning import Thinned, shown_rows
from mpisim.analysis.figures.time_axis import label_time
from mpisim.analysis.view import View
from mpisim.wording import shown

_MOST_CURVES = 25
_MOST_IN_A_LEGEND = 7
_MOST_WITH_BANDS = 5
_MOST_PANELS = 24
_MOST_LEVELS = 16
_RUNS_WITH_BARS = 3


def draw_family(shown_cases: Thinned) -> Figure:
    (swept,) = shown_cases.view.swept
    shown_cases.thin(swept, _MOST_CURVES if shown_cases.view.repeats == 1 else _MOST_WITH_BANDS)
    shown_cases.thin_repeats(len(shown_rows(shown_cases.view)))
    view = shown_cases.view
    names = shown_cases.first_of("variables", shown_variables(view), _MOST_PANELS, "compartment")
    family = _Family(shown_cases, _shades_for(view, names), Shading.of(view, _RUNS_WITH_BARS))
    extras, by_level = chance.extra_panels(view), _levels_to_show(shown_cases, names)
    figure, sections = style.sections([len(names) + extras, *(len(levels) for *_, levels in by_level)])
    for axes, name in zip(sections[0], names, strict=False):
        family.draw(axes, view, name, ", ".join(filter(None, [name, total_label(view, name)])))
    equations = shown_cases.equations_beside(view)
    note = chance.draw_extras(sections[0][len(names) :], view, family.colours, equations)
    for panels, (name, stratum, levels) in zip(sections[1:], by_level, strict=True):
        for axes, level in zip(panels, levels, strict=True):
            title = f"{name}, {stratum} {level_labels(view, stratum)[level]}"
            family.draw(axes, view.at_levels(stratum, [level]), name, title)
    family.add_key(figure, sections[0])
    family.shading.add_key(figure)
    style.footnote(figure, shown_cases.footnotes(describe_bands(view, 1), note, *family.shading.notes))
    return figure


def _shades_for(view: View, names: list[str]) -> Colormap:
    """Several variables share one scale, so that they need only one key."""
    if len(names) == 1:
        return style.shades_of(style.colours_of(view.study.variables)[names[0]])
    return style.IN_ORDER.reversed()


def _levels_to_show(shown_cases: Thinned, names: list[str]) -> list[tuple[str, str, list[str]]]:
    """Return one variable with each of its strata, and their levels."""
    view = shown_cases.view
    divided = [name for name in names if view.study.strata_of(name)]
    name = infected_in(view) if infected_in(view) in divided else next(iter(divided), None)
    return [
        (name, stratum, shown_cases.first_of(f"levels of {stratum}", levels, _MOST_LEVELS, stratum))
        for stratum, levels in view.levels.items()
        if name and stratum in view.study.strata_of(name) and len(levels) > 1
    ]


@dataclass(frozen=True)
class _Family:
    shown_cases: Thinned
    shades: Colormap
    shading: Shading

    @property
    def values(self) -> np.ndarray:
        return self.shown_cases.view.coordinate(self.shown_cases.view.swept[0])

    @property
    def has_legend(self) -> bool:
        return len(self.values) <= _MOST_IN_A_LEGEND

    @property
    def colours(self) -> list[Any]:
        values = self.values
        ranks = np.argsort(np.argsort(values)) if values.dtype.kind in "fi" else np.arange(len(values))
        return list(self._scale.to_rgba(ranks if self.has_legend else values))

    def draw(self, axes: Axes, view: View, name: str, title: str) -> None:
        rows, colours = shown_rows(view), self.colours
        times, shape = view.study.times[rows], (len(colours), -1, len(rows))
        for curves, line in zip(drawable(view, name, rows).reshape(shape), self._lines(), strict=True):
            draw_bands(axes, times, curves, line.pop("color"), 1, **line)
        if (equations := self.shown_cases.equations_beside(view)) is not None:
            for curves in equations.read_sound(name, rows).reshape(shape):
                chance.draw_equations(axes, times, curves, linewidth=0.8)
        label_time(axes, view.study, 4)
        axes.set_ylabel(count_label(view, name))
        style.title(axes, title)
        self.shading.draw(axes, colours)

    def add_key(self, figure: Figure, panels: list[Axes]) -> None:
        view = self.shown_cases.view
        label = parameter_label(view, view.swept[0])
        if self.has_legend:
            key = [Line2D([], [], **line) for line in self._lines()]
            style.legend(figure, key, title=label.replace(" (", "\n("), loc="outside right center")
        else:
            panels[0].figure.colorbar(self._scale, ax=panels, label=label, fraction=0.05, aspect=25)

    def _lines(self) -> list[dict[str, Any]]:
        values = self.values
        flagged: Any = self.shown_cases.view.is_flagged.reshape(len(values), -1).all(axis=1)
        # Words have no order for shades to follow, so their dashes differ too.
        dashes = itertools.cycle(["-"] if values.dtype.kind in "fi" else style.DASHES)
        return [
            {
                "color": colour,
                "label": shown(value) + " (flagged)" * bool(is_flagged),
                "linestyle": ":" if is_flagged else dash,
                "linewidth": 1.7 if self.has_legend else 1.1,
            }
            for value, colour, is_flagged, dash in zip(values, self.colours, flagged, dashes, strict=False)
        ]

    @property
    def _scale(self) -> ScalarMappable:
        values = self.values
        if self.has_legend:
            return ScalarMappable(Normalize(0, len(values) - 1), self.shades)
        norm = LogNorm if style.is_geometric(values) else Normalize
        return ScalarMappable(norm(values.min(), values.max()), self.shades)
