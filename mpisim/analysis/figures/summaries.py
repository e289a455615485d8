"""Peaks, their times and final values: as heat maps over two swept names, or against one or none."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis.figures import chance, style
from mpisim.analysis.figures.bands import describe_bands, draw_bands, quantiles
from mpisim.analysis.figures.grids import MOST_CELLS_ALONG, MOST_MARKED, UNSOUND, draw_grid, place_along
from mpisim.analysis.figures.labels import measure_label, repeats_label
from mpisim.analysis.figures.roles import infected_in, removed_in
from mpisim.analysis.figures.thinning import Thinned
from mpisim.analysis.measures import Measure, describe_origin, measures_of, read_sound_measure, summaries_in
from mpisim.analysis.view import REPEATS, View, spread
from mpisim.errors import InputError
from mpisim.store.layout import SUMMARIES
from mpisim.wording import describe_values, rounded

_MOST_PANELS = 24
_MOST_BARS, _MOST_LABELLED = 500, 8


def shown_measures(shown_cases: Thinned) -> list[Measure]:
    """Return those selected, or else the epidemic's peak, its time, its final size, and the time in each
    named intervention.
    """
    view = shown_cases.view
    usual = [name for name in summaries_in(view) if name in (*SUMMARIES, "time_on")]
    usual = [name for name in usual if name != "time_on" or "compartment" not in view.chosen]
    measures = [
        measure
        for summary in view.chosen.get("summary", usual)
        for measure in measures_of(view, summary, [(removed_in if summary == "final" else infected_in)(view)])
    ]
    # A row for each compartment.
    order = {name: place for place, name in enumerate(view.chosen.get("compartment", ()))}
    measures = sorted(measures, key=lambda measure: order.get(measure.of, len(order)))
    if not measures:
        raise InputError(f"{view.label}: has neither trajectories nor summaries. Give the store.")
    shown_cases.notes.append(describe_origin(view, measures))
    return shown_cases.first_of("summaries", measures, _MOST_PANELS, "compartment")


def draw_heat_maps(shown_cases: Thinned) -> Figure:
    """The two longest swept names are the axes. A third gives the rows of panels."""
    longest = shown_cases.thin_longest_two(MOST_CELLS_ALONG)
    shown_cases.thin_repeats(1)
    view, measures = shown_cases.view, shown_measures(shown_cases)
    rows, third = list(view.pieces(1, whole=[*longest, *REPEATS])), set(view.swept) - set(longest)
    columns = len(measures) if third else _columns_for(measures)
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
    shown_cases.thin(swept, MOST_CELLS_ALONG)
    shown_cases.thin_repeats(1)
    view, measures = shown_cases.view, shown_measures(shown_cases)
    figure, panels = style.panels(len(measures), _columns_for(measures))
    for axes, measure in zip(panels, measures, strict=True):
        x, order = place_along(axes, "x", view, swept, most_ticked=0)
        marker = "o" if len(x) <= MOST_MARKED else ""
        draw_bands(
            axes, x, _read(view, measure)[order].T, _colour(view, measure), marker=marker, markersize=4
        )
        if (equations := shown_cases.equations_beside(view)) is not None:
            chance.draw_equations(axes, x, _read(equations, measure)[order].T)
        axes.set_ylabel(measure_label(view, measure))
    style.footnote(figure, shown_cases.footnotes(describe_bands(view)))
    return figure


def draw_histograms(shown_cases: Thinned) -> Figure:
    shown_cases.thin_repeats(1)
    view, measures = shown_cases.view, shown_measures(shown_cases)
    figure, panels = style.panels(len(measures), _columns_for(measures))
    for axes, measure in zip(panels, measures, strict=True):
        chance.draw_histogram(
            axes, view, measure, [_colour(view, measure)], shown_cases.equations_beside(view)
        )
    style.footnote(figure, shown_cases.footnotes(f"{repeats_label(view)}."))
    return figure


def draw_bars(shown_cases: Thinned) -> Figure:
    """Draw the summaries of one case."""
    view = shown_cases.view
    summaries = view.chosen.get("summary", [name for name in summaries_in(view) if name in SUMMARIES])
    figure, panels = style.panels(len(summaries))
    for axes, summary in zip(panels, summaries, strict=True):
        measures = shown_cases.first_of("compartments", measures_of(view, summary), _MOST_BARS, "compartment")
        heights = [np.where(np.isinf(value := _read(view, one)), np.nan, value).item() for one in measures]
        bars = axes.bar([one.of for one in measures], heights, color=[_colour(view, one) for one in measures])
        if len(measures) <= _MOST_LABELLED:
            axes.bar_label(bars, fmt=lambda height: rounded(height, 4), fontsize=9)
        else:
            ticks = spread(len(measures), 2 * _MOST_LABELLED)
            axes.set_xticks(ticks, [measures[tick].of for tick in ticks], rotation=90)
        axes.set_ylabel(measure_label(view, Measure(summary, "value" if summary in SUMMARIES else "each")))
    shown_cases.notes.append(describe_origin(view, measures_of(view, summaries[0])))
    style.footnote(figure, shown_cases.footnotes())
    return figure


def _columns_for(measures: list[Measure]) -> int:
    return 2 if len(measures) == 4 else 3


def _read(view: View, measure: Measure) -> np.ndarray:
    """Return the swept dimensions, then one for all repeats."""
    values = read_sound_measure(view, measure)
    return values.reshape(*(view.sizes[name] for name in view.swept), view.repeats)


def _colour(view: View, measure: Measure) -> str:
    return style.colours_of(view.study.variables).get(measure.of, style.UNLIKE_COMPARTMENTS[0])


def _draw_maps(panels: list[Axes], views: list[View], measure: Measure) -> None:
    """Draw one measure for each of `views`, on one colour scale."""
    first = views[0]
    grids = np.array([_read(view, measure) for view in views])
    grids = quantiles(grids, 0.5, axis=-1) if first.repeats > 1 else grids[..., 0]
    finite = grids[np.isfinite(grids)]
    limits = {"vmin": finite.min(), "vmax": finite.max()} if len(finite) else {}
    shades = style.shades_of(_colour(first, measure), palest=0.04).with_extremes(bad=UNSOUND)
    for axes, grid in zip(panels, grids, strict=True):
        mesh, _ = draw_grid(axes, first, first.swept, grid, cmap=shades, **limits)
        axes.figure.colorbar(mesh, ax=axes, label=measure_label(first, measure)).ax.tick_params(labelsize=9)
