"""The log-likelihood over a sweep."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.grids import MOST_CELLS_ALONG, MOST_MARKED, UNSOUND, draw_grid, place_along
from mpisim.analysis.figures.labels import parameter_label, repeats_label
from mpisim.analysis.figures.thinning import MOST_VALUES, Thinned
from mpisim.analysis.measures import LIKELIHOOD
from mpisim.analysis.view import REPEATS, View
from mpisim.wording import describe_values, rounded

_LABEL = "log-likelihood"
# Half the 95 % point of chi-square, for one name and for two.
_DROP_OF_95 = {1: 1.92, 2: 3.0}
# A surface falls by thousands, and only its top is of interest.
_DROPS = np.array([1000, 300, 100, 30, 10, _DROP_OF_95[2], 1, 0])
_MOST_DOTS = 20_000
_MOST_PANELS = 12
_BEST: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "", "zorder": 3, "clip_on": False}


def draw_likelihood(shown_cases: Thinned) -> Figure:
    """The two longest swept names are the axes, and each point has the best over any others."""
    if not shown_cases.view.swept:
        return _draw_samples(shown_cases)
    longest = shown_cases.thin_longest_two(MOST_CELLS_ALONG)
    view = shown_cases.view
    names, others = ([name for name in view.swept if (name in longest) == kept] for kept in (True, False))
    surface = _profile(view, names)
    figure, (axes,) = style.panels(1)
    (_draw_curve if len(names) == 1 else _draw_surface)(axes, view, names, surface)
    style.title(axes, _describe_best(view, names, surface))
    lost, look = np.isneginf(surface).sum(), "left out" if len(names) == 1 else "grey"
    notes = (
        f"Logarithm of the mean likelihood of {repeats_label(view)}." * (view.repeats > 1),
        f"Each point has the best over {' and '.join(others)}." * bool(others),
        f"The likelihood is 0 at {lost:,} of the {surface.size:,} points, which are {look}." * bool(lost),
    )
    style.footnote(figure, shown_cases.footnotes(*notes))
    return figure


def _profile(view: View, names: list[str]) -> np.ndarray:
    surface = np.full([view.sizes[name] for name in names], np.nan)
    others = tuple(axis for axis, name in enumerate(view.swept) if name not in names)
    for piece in view.pieces(MOST_VALUES, whole=REPEATS):
        values = piece.read_sound(LIKELIHOOD).reshape(*(piece.sizes[name] for name in view.swept), -1)
        where = np.ix_(*(np.searchsorted(view.picks[name], piece.picks[name]) for name in names))
        surface[where] = np.fmax(surface[where], np.fmax.reduce(_log_of_mean(values), axis=others))
    return surface


def _log_of_mean(values: np.ndarray) -> np.ndarray:
    """Along the last axis, without NaN. A filter is unbiased for the likelihood, not for its log."""
    is_known = ~np.isnan(values)
    with np.errstate(all="ignore"):
        return np.logaddexp.reduce(np.where(is_known, values, -np.inf), axis=-1) - np.log(
            is_known.sum(axis=-1)
        )


def _describe_best(view: View, names: list[str], surface: np.ndarray) -> str:
    if not np.isfinite(surface).any():
        return "No case has a likelihood above 0"
    place = np.unravel_index(np.nanargmax(surface), surface.shape)
    values = {name: view.coordinate(name)[at].item() for name, at in zip(names, place, strict=True)}
    short = {name: rounded(value, 4) if isinstance(value, float) else value for name, value in values.items()}
    return f"Highest: {surface[place]:.2f}, at {describe_values(short)}"


def _draw_curve(axes: Axes, view: View, names: list[str], values: np.ndarray) -> None:
    x, order = place_along(axes, "x", view, names[0], most_ticked=0)
    values = np.where(np.isfinite(values), values, np.nan)[order]
    axes.plot(x, values, color=style.COLOURS["S"], marker="o" if len(x) <= MOST_MARKED else "", markersize=4)
    axes.set_ylabel(_LABEL)
    if np.isfinite(values).any():
        best, drop = np.nanmax(values), _DROP_OF_95[1]
        axes.plot(x[np.nanargmax(values)], best, **_BEST)
        axes.axhline(
            best - drop, color=style.GREY, linestyle="--", linewidth=1, label=f"{drop} below the highest"
        )
        style.legend(axes)


def _draw_surface(axes: Axes, view: View, names: list[str], surface: np.ndarray) -> None:
    is_any = np.isfinite(surface).any()
    bounds = (np.nanmax(surface) if is_any else 0) - _DROPS
    shades = colormaps["YlGnBu_r"].with_extremes(bad=UNSOUND)
    norm = BoundaryNorm(bounds, shades.N, extend="min")
    mesh, centres = draw_grid(axes, view, names, surface, cmap=shades, norm=norm)
    bar = axes.figure.colorbar(mesh, ax=axes, label=f"{_LABEL}, less the highest")
    bar.set_ticks(bounds.tolist(), labels=[f"−{drop:g}" if drop else "0" for drop in _DROPS], fontsize=9)
    if is_any:
        place = np.unravel_index(np.nanargmax(surface), surface.shape)
        axes.plot(*(along[at] for along, at in zip(centres, place, strict=True)), **_BEST)


def _draw_samples(shown_cases: Thinned) -> Figure:
    """Draw a dot for each sample, against each sampled name."""
    shown_cases.thin("sample", _MOST_DOTS)
    view = shown_cases.view
    values = _log_of_mean(view.read_sound(LIKELIHOOD).reshape(view.sizes["sample"], -1))
    names = shown_cases.first_of("sampled names", list(view.study.cases.sampled), _MOST_PANELS)
    figure, panels = style.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        x = view.study.cases.sample_column(name, view.coordinate("sample"))
        axes.plot(x, values, ".", color=style.COLOURS["S"], markersize=3)
        axes.set(xlabel=parameter_label(view, name), ylabel=_LABEL)
    style.footnote(figure, shown_cases.footnotes(f"{repeats_label(view)}."))
    return figure
