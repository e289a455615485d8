"""The variables of one case against time, or of its repeats: the totals, and then a line for each level."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis.figures import chance, levels, style
from mpisim.analysis.figures.bands import describe_bands, draw_bands, drawable
from mpisim.analysis.figures.labels import count_label, total_label
from mpisim.analysis.figures.roles import removed_in, shown_variables
from mpisim.analysis.figures.shading import Shading
from mpisim.analysis.figures.thinning import Thinned, shown_rows
from mpisim.analysis.figures.time_axis import label_time
from mpisim.analysis.view import REPEATS, View

_MOST_LINES = 500
_MOST_IN_A_LEGEND = 12
_MOST_PANELS = 12
_MOST_APART = 7


def draw_curves(shown_cases: Thinned) -> Figure:
    """All that may still be swept is the random method. Each has a row, and the first shows the levels."""
    shown_cases.thin_repeats(len(shown_rows(shown_cases.view)))
    names = shown_cases.first_of("variables", shown_variables(shown_cases.view), _MOST_LINES, "compartment")
    methods = list(shown_cases.view.pieces(1, whole=REPEATS))
    first, groups = methods[0], _groups(shown_cases, names)
    by_level = levels.panels_by_stratum(shown_cases, names)
    count = len(groups) + chance.extra_panels(first)
    figure, sections = style.sections([count] * len(methods) + [*map(len, by_level.values())])
    shadings = [Shading.of(view, chance.SINGLE_RUNS) for view in methods]
    for view, shading, panels in zip(methods, shadings, sections, strict=False):
        equations, colour = (
            shown_cases.equations_beside(view),
            style.colours_of(view.study.variables)[removed_in(view)],
        )
        _draw_totals(panels, view, groups, equations, shading)
        _add_titles(panels, view, groups, view.coordinate("method")[0] if methods[1:] else "")
        shown_cases.notes.append(chance.draw_extras(panels[len(groups) :], view, [colour], equations))
    for (stratum, variables), panels in zip(by_level.items(), sections[len(methods) :], strict=True):
        levels.draw_lines(panels, first, stratum, variables, shadings[0])
    shadings[0].add_key(figure)
    style.footnote(figure, shown_cases.footnotes(*_notes(methods, bool(by_level)), *shadings[0].notes))
    return figure


def label_axes(axes: Axes, view: View) -> None:
    label_time(axes, view.study)
    axes.set_ylabel(count_label(view))


def _groups(shown_cases: Thinned, names: list[str]) -> list[list[str]]:
    """Return the variables of each panel. A definition may be on any scale, so it has one of its own."""
    view = shown_cases.view
    own = [name for name in names if name in view.study.definitions]
    people = [name for name in names if name not in own]
    own = shown_cases.first_of("definitions", own, _MOST_PANELS, "compartment")
    # Where some runs die out, each band spans the whole panel and would hide the others.
    if chance.has_replicates(view) and "method" in view.study.settings and len(people) <= _MOST_APART:
        return [[name] for name in (*people, *own)]
    return [people] * bool(people) + [[name] for name in own]


def _draw_totals(
    panels: list[Axes], view: View, groups: list[list[str]], equations: View | None, shading: Shading
) -> None:
    for axes, names in zip(panels, groups, strict=False):
        colours: dict[str, Any] = style.colours_of(view.study.variables)
        if is_crowded := len(names) > _MOST_IN_A_LEGEND:
            colours = dict(zip(names, levels.colours_for(len(names)), strict=True))
        for name in names:
            _draw_variable(axes, view, name, colours[name], equations)
        label_time(axes, view.study, 5 if len(panels) > 2 else 7)
        axes.set_ylabel(count_label(view, names[0]))
        shading.draw(axes)
        if is_crowded:
            levels.add_scale([axes], "", names, [*colours.values()])
        elif len(names) > 1 or len(groups) == 1:
            style.legend(axes, **style.BESIDE)


def _add_titles(panels: list[Axes], view: View, groups: list[list[str]], method: str) -> None:
    for axes, group in zip(panels, groups, strict=False):
        name = group[0] * (len(group) == 1 and len(groups) > 1)
        total = total_label(view, *group)
        total = "Totals" if total == "in all" and not name else total
        style.title(axes, ", ".join(filter(None, [name, total, method])))


def _notes(methods: list[View], has_levels: bool) -> Iterator[str]:
    first = methods[0]
    yield describe_bands(first)
    if chance.has_replicates(first):
        yield "Thin lines are single runs."
    if has_levels and first.repeats > 1:
        yield "The levels have at most the inner band."
    if has_levels and methods[1:]:
        yield f"The levels are those of {first.coordinate('method')[0]}."


def _draw_variable(axes: Axes, view: View, name: str, colour: Any, equations: View | None) -> None:
    rows = shown_rows(view)
    times, values = view.study.times[rows], drawable(view, name, rows).reshape(-1, len(rows))
    dashes = ":" if np.all(view.is_flagged) else "-"
    if chance.has_replicates(view):
        chance.draw_single_runs(axes, times, values, colour)
    draw_bands(axes, times, values, colour, label=name, linewidth=2, linestyle=dashes)
    if equations is not None:
        chance.draw_equations(axes, times, equations.read_sound(name, rows).reshape(-1, len(rows)))
