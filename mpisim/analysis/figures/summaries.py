"""Peaks, their times and final values: as heat maps over two swept names, or against one or none."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.bands import describe_bands, draw_bands, quantiles
from mpisim.analysis.figures.labels import parameter_label, repeats_label, summary_label
from mpisim.analysis.figures.thinning import Thinned
from mpisim.analysis.selection import describe_values, shown
from mpisim.analysis.view import View
from mpisim.store.layout import SUMMARIES

_MOST_CELLS_ALONG = 1000
_MOST_MARKED = 30
# Up to this many values, each gets a cell of the same width and a tick of its own.
_MOST_TICKED = 8
_UNSOUND = "#BBBBBB"

# A summary and its compartment.
Measure = tuple[str, str]


def measures_of(view: View) -> list[Measure]:
    """Return those selected, or else the height and time of the epidemic's peak, and its final size."""
    summaries, compartments = view.chosen.get("summary", list(SUMMARIES)), view.study.compartments
    if "compartment" in view.chosen:
        return [(summary, name) for name in view.chosen["compartment"] for summary in summaries]
    infected = "I" if "I" in compartments else compartments[min(1, len(compartments) - 1)]
    removed = "R" if "R" in compartments else compartments[-1]
    return [(summary, removed if summary == "final" else infected) for summary in summaries]


def draw_heat_maps(shown_cases: Thinned) -> Figure:
    """The two longest swept names are the axes. A third gives the rows of panels."""
    longest = sorted(shown_cases.view.swept, key=lambda name: -shown_cases.view.sizes[name])[:2]
    for name in longest:
        shown_cases.thin(name, _MOST_CELLS_ALONG)
    shown_cases.thin_repeats(1)
    view, measures = shown_cases.view, measures_of(shown_cases.view)
    rows, third = (
        list(view.pieces(1, whole=[*longest, "sample", "replicate"])),
        set(view.swept) - set(longest),
    )
    columns = len(measures) if third else min(len(measures), 3)
    figure, panels = style.panels(len(rows) * len(measures), columns, inches=(4.0, 3.0))
    for column, measure in enumerate(measures):
        _draw_maps(panels[column :: len(measures)], rows, measure)
    for row, axes in zip(rows, panels[:: len(measures)], strict=True):
        style.title(axes, describe_values({name: row.coordinate(name)[0] for name in third}))
    median = f"Median of {repeats_label(view)}." if view.repeats > 1 else ""
    style.footnote(figure, shown_cases.footnotes(median))
    return figure


def draw_responses(shown_cases: Thinned) -> Figure:
    """Draw each measure against the one swept name."""
    (swept,) = shown_cases.view.swept
    shown_cases.thin(swept, _MOST_CELLS_ALONG)
    shown_cases.thin_repeats(1)
    view, measures = shown_cases.view, measures_of(shown_cases.view)
    figure, panels = style.panels(len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        x, order = _place_along(axes, "x", view, swept, most_ticked=0)
        marker = "o" if len(x) <= _MOST_MARKED else ""
        draw_bands(
            axes, x, _read(view, measure)[order].T, _colour(view, measure), marker=marker, markersize=4
        )
        axes.set_ylabel(summary_label(view, *measure))
    style.footnote(figure, shown_cases.footnotes(describe_bands(view)))
    return figure


def draw_histograms(shown_cases: Thinned) -> Figure:
    shown_cases.thin_repeats(1)
    view, measures = shown_cases.view, measures_of(shown_cases.view)
    figure, panels = style.panels(len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        values = _read(view, measure).astype(np.float64)
        values = values[np.isfinite(values)]
        is_one_value = len(values) and np.ptp(values) <= 1e-9 * np.abs(values).max()
        span = (values[0] - 0.5, values[0] + 0.5) if is_one_value else None
        axes.hist(values, min(int(len(values) ** 0.5) + 2, 60), range=span, color=_colour(view, measure))
        axes.set(xlabel=summary_label(view, *measure), ylabel="cases")
    style.footnote(figure, shown_cases.footnotes(f"{repeats_label(view)}."))
    return figure


def draw_bars(shown_cases: Thinned) -> Figure:
    """Draw the summaries of one case."""
    view, compartments = shown_cases.view, shown_cases.view.study.compartments
    summaries, names = (
        view.chosen.get("summary", list(SUMMARIES)),
        view.chosen.get("compartment", compartments),
    )
    figure, panels = style.panels(len(summaries))
    for axes, summary in zip(panels, summaries, strict=True):
        heights = [_read(view, (summary, name)).item() for name in names]
        bars = axes.bar(names, heights, color=[_colour(view, (summary, name)) for name in names])
        axes.bar_label(bars, fmt="%.4g", fontsize=9)
        axes.set_ylabel(summary_label(view, summary, "value"))
    style.footnote(figure, shown_cases.footnotes())
    return figure


def _read(view: View, measure: Measure) -> np.ndarray:
    """Return the swept dimensions, then one for all repeats."""
    values = view.read_sound(measure[0], view.study.compartments.index(measure[1]))
    return values.reshape(*(view.sizes[name] for name in view.swept), view.repeats)


def _colour(view: View, measure: Measure) -> str:
    return style.colours_of(view.study.variables)[measure[1]]


def _draw_maps(panels: list[Axes], views: list[View], measure: Measure) -> None:
    """Draw one measure for each of `views`, on one colour scale."""
    first = views[0]
    grids = np.array([_read(view, measure) for view in views])
    grids = quantiles(grids, 0.5, axis=-1) if first.repeats > 1 else grids[..., 0]
    finite = grids[np.isfinite(grids)]
    limits = {"vmin": finite.min(), "vmax": finite.max()} if len(finite) else {}
    shades = style.shades_of(_colour(first, measure), palest=0.04).with_extremes(bad=_UNSOUND)
    for axes, grid in zip(panels, grids, strict=True):
        (x, along_x), (y, along_y) = (
            _place_along(axes, axis, first, name) for axis, name in zip("xy", first.swept, strict=True)
        )
        edges = _edges(x, axes.get_xscale()), _edges(y, axes.get_yscale())
        mesh = axes.pcolormesh(
            *edges, grid[np.ix_(along_x, along_y)].T, cmap=shades, rasterized=True, **limits
        )
        axes.figure.colorbar(mesh, ax=axes, label=summary_label(first, *measure)).ax.tick_params(labelsize=9)


def _place_along(
    axes: Axes, axis: str, view: View, name: str, most_ticked: int = _MOST_TICKED
) -> tuple[np.ndarray, np.ndarray]:
    """Label an axis with a swept name. Return its values' rising places, and the order that sorts them so."""
    values = view.coordinate(name)
    are_numbers = values.dtype.kind in "fi"
    order = np.argsort(values) if are_numbers else np.arange(len(values))
    axes.set(**{f"{axis}label": parameter_label(view, name)})
    if not are_numbers or len(values) <= most_ticked:
        labels = [f"{value:.4g}" if are_numbers else shown(value) for value in values[order]]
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
