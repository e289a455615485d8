"""Compartments against time: of one case, of its repeats, or along one swept name."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.bands import describe_bands, draw_bands
from mpisim.analysis.figures.labels import count_label, parameter_label
from mpisim.analysis.figures.thinning import Thinned, shown_rows
from mpisim.analysis.selection import shown
from mpisim.analysis.view import View
from mpisim.job.status import Status

_MOST_CURVES = 25
_MOST_IN_A_LEGEND = 7
_BESIDE_THE_CURVES = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
_MOST_WITH_BANDS = 5


def shown_variables(view: View) -> list[str]:
    """Return those selected, or else all, save those that the job keeps at 0."""
    if "compartment" in view.chosen:
        return view.chosen["compartment"]
    return [name for name in view.study.variables if name not in view.study.idle_variables]


def draw_curves(shown_cases: Thinned) -> Figure:
    rows = shown_rows(shown_cases.view)
    shown_cases.thin_repeats(len(rows))
    view, colours = shown_cases.view, style.colours_of(shown_cases.view.study.variables)
    figure, (axes,) = style.panels(1)
    for name in shown_variables(view):
        values = _drawable(view, name, rows).reshape(-1, len(rows))
        dashes = ":" if _is_flagged(view).all() else "-"
        draw_bands(
            axes, view.study.times[rows], values, colours[name], label=name, linewidth=2, linestyle=dashes
        )
    label_axes(axes, view)
    style.legend(axes, **_BESIDE_THE_CURVES)
    style.footnote(figure, shown_cases.footnotes(describe_bands(view)))
    return figure


def draw_family(shown_cases: Thinned) -> Figure:
    """Draw a panel for each compartment, with a curve for each value of the one swept name."""
    (swept,), rows = shown_cases.view.swept, shown_rows(shown_cases.view)
    shown_cases.thin(swept, _MOST_CURVES if shown_cases.view.repeats == 1 else _MOST_WITH_BANDS)
    shown_cases.thin_repeats(len(rows))
    view, colours = shown_cases.view, style.colours_of(shown_cases.view.study.variables)
    names = shown_variables(view)
    figure, panels = style.panels(len(names), columns=2 if len(names) == 4 else 3)
    for axes, name in zip(panels, names, strict=True):
        _draw_members(axes, view, name, ScalarMappable(_scale_of(view), style.shades_of(colours[name])))
        label_axes(axes, view)
        style.title(axes, name)
    style.footnote(figure, shown_cases.footnotes(describe_bands(view, outer=False)))
    return figure


def label_axes(axes: Axes, view: View) -> None:
    axes.set(xlabel=style.TIME, ylabel=count_label(view), xlim=(0, view.study.times[-1]))


def _drawable(view: View, name: str, rows: np.ndarray) -> np.ndarray:
    """A flagged case is drawn, dotted, where it stands alone. It never enters a median."""
    if view.repeats > 1:
        return view.read_sound(name, rows)
    values = view.read(name, rows)
    # Matplotlib cannot place ticks between values on the verge of overflow.
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _is_flagged(view: View) -> np.ndarray:
    return view.status.reshape(-1, view.repeats).min(axis=1) > Status.OK


def _scale_of(view: View) -> Normalize:
    values = view.coordinate(view.swept[0])
    if len(values) <= _MOST_IN_A_LEGEND:
        return Normalize(0, len(values) - 1)
    return (LogNorm if style.is_geometric(values) else Normalize)(values.min(), values.max())


def _draw_members(axes: Axes, view: View, name: str, scale: ScalarMappable) -> None:
    (swept,), rows = view.swept, shown_rows(view)
    values, flagged = view.coordinate(swept), _is_flagged(view)
    members = _drawable(view, name, rows).reshape(len(values), view.repeats, len(rows))
    has_legend, are_numbers = len(values) <= _MOST_IN_A_LEGEND, values.dtype.kind in "fi"
    ranks = np.argsort(np.argsort(values)) if are_numbers else np.arange(len(values))
    for number, colour in enumerate(scale.to_rgba(ranks if has_legend else values)):
        dashes = ":" if flagged[number] else "-" if are_numbers else style.DASHES[number]
        label = shown(values[number]) + " (flagged)" * bool(flagged[number])
        line = {"label": label, "linestyle": dashes, "linewidth": 1.7 if has_legend else 1.1}
        draw_bands(axes, view.study.times[rows], members[number], colour, outer=False, **line)
    if has_legend:
        style.legend(axes, title=parameter_label(view, swept), **_BESIDE_THE_CURVES)
    else:
        axes.figure.colorbar(scale, ax=axes, label=parameter_label(view, swept))
