"""A posterior: the data in their predictive bands with the forecast, and the pairs of parameters."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, NullFormatter

from mpisim.analysis.figures import style
from mpisim.analysis.figures.time_axis import label_days
from mpisim.analysis.selection import Selection, positions_of
from mpisim.errors import InputError, suggest
from mpisim.observation.forecasts import quantiles

_MOST = {"series": 9, "parameter": 6}
_LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
_FITTED, _FORECAST = style.COLOURS["S"], style.COLOURS["I"]
_WIDTH, _MOST_DOTS, _BINS = 9.0, 1500, 32


def draw_posterior(tree: xr.DataTree, sel: Selection) -> Figure:
    """`sel` takes `series` and `parameter`."""
    series = {item.attrs["long_name"]: str(name) for name, item in tree["observed_data"].data_vars.items()}
    scalars = [str(name) for name, item in tree["posterior"].data_vars.items() if item.ndim == 2]
    shown, notes = _chosen({"series": list(series), "parameter": scalars}, sel or {})
    columns = min(len(shown["series"]), 2 if len(shown["series"]) <= 4 else 3)
    rows = math.ceil(len(shown["series"]) / columns)
    heights = (3.3 * rows, min(0.9 + 1.6 * len(shown["parameter"]), _WIDTH))
    figure = Figure(figsize=(_WIDTH, sum(heights)), dpi=style.DOTS_PER_INCH, layout="constrained")
    above, below = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
    for number, label in enumerate(shown["series"]):
        draw_forecast(style.tidy(above.add_subplot(rows, columns, number + 1)), tree, series[label])
    above.legend(
        *above.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=6,
        frameon=False,
        fontsize=9,
    )
    _draw_pairs(below, tree, shown["parameter"])
    style.footnote(figure, [*notes, *tree.attrs["warnings"]])
    return figure


def draw_forecast(axes: Axes, tree: xr.DataTree, name: str) -> None:
    seen, held_out = tree["observed_data"][name], tree["predictions_constant_data"][name]
    fitted, ahead = _bands(tree["posterior_predictive"][name]), _bands(tree["predictions"][name])
    _draw_bands(axes, fitted, _FITTED, "fitted")
    if held_out.size:
        _draw_bands(axes, np.hstack([fitted[:, -1:], ahead]), _FORECAST, "forecast")
        axes.axvline(tree.attrs["fitted_until"], color=style.GREY, linewidth=0.8, linestyle=":")
    dots: Any = {"color": "black", "markersize": style.dot_size(seen.size + held_out.size)}
    axes.plot(_times(seen), seen, "o", label="data", **dots)
    if held_out.notnull().any():
        axes.plot(_times(held_out), held_out, "o", markerfacecolor="white", label="held out", **dots)
    if start := tree.attrs["start_date"]:
        label_days(axes, np.datetime64(start), *axes.get_xlim(), most_ticks=5)
    else:
        axes.set_xlabel(style.TIME)
    axes.set_ylabel(style.PEOPLE)
    style.title(axes, f"{seen.attrs['long_name']}: median, 50 % and 95 % bands")


def _chosen(all_of: dict[str, list[str]], sel: Any) -> tuple[dict[str, list[str]], list[str]]:
    for key in sel.keys() - all_of.keys():
        raise InputError(f"--sel {key}: a posterior has no such thing. {suggest(key, all_of)}")
    shown, notes = {}, []
    for key, names in all_of.items():
        wanted = [names[n] for n in positions_of(key, sel[key], names)] if key in sel else names
        shown[key] = wanted[: _MOST[key]]
        if len(wanted) > _MOST[key]:
            notes.append(f"{_MOST[key]} of {len(wanted)} are shown. Choose others with --sel {key}=NAME.")
    return shown, notes


def _times(series: Any) -> np.ndarray:
    return series[series.dims[-1]].values


def _bands(draws: Any) -> np.ndarray:
    """Return the times, and under them the quantiles."""
    return np.vstack([_times(draws), quantiles(draws.values, _LEVELS)])


def _draw_bands(axes: Axes, table: np.ndarray, colour: str, label: str) -> None:
    times, *bands = table
    axes.fill_between(times, bands[0], bands[4], color=colour, alpha=0.18, linewidth=0)
    axes.fill_between(times, bands[1], bands[3], color=colour, alpha=0.3, linewidth=0)
    axes.plot(times, bands[2], color=colour, linewidth=1.8, label=label)


def _draw_pairs(figure: SubFigure, tree: xr.DataTree, names: list[str]) -> None:
    grid = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    draws = [np.ravel(tree["posterior"].data_vars[name]) for name in names]
    edges = [_edges(values) for values in draws]
    thin = slice(None, None, math.ceil(len(draws[0]) / _MOST_DOTS))
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.remove()
            continue
        _scale(style.tidy(axes), "x", edges[column], names[column] if row == len(names) - 1 else None)
        axes.tick_params("x", labelrotation=45 if len(names) > 4 else 0)
        if column == row:
            _draw_margin(axes, draws[row], np.ravel(tree["prior"].data_vars[names[row]]), edges[row])
        else:
            axes.plot(
                draws[column][thin], draws[row][thin], ".", color=_FITTED, alpha=0.3, markersize=3, mew=0
            )
            _scale(axes, "y", edges[row], names[row] if column == 0 else None)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper right", frameon=False, fontsize=9)


def _edges(values: np.ndarray) -> np.ndarray:
    """Return those of the bins: in a geometric series, for draws that span decades."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.001, 0.999]) if len(finite) else (0, 1)
    if style.is_geometric(finite) and high > 100 * low:
        return np.geomspace(low, high, _BINS + 1)
    room = 0.1 * (high - low) or 0.1 * abs(high) or 1.0
    return np.linspace(max(low - room, 0) if low >= 0 else low - room, high + room, _BINS + 1)


def _scale(axes: Axes, which: str, edges: np.ndarray, label: str | None) -> None:
    axis, is_log = getattr(axes, f"{which}axis"), edges[-1] - edges[-2] > 1.5 * (edges[1] - edges[0])
    axes.set(**{f"{which}scale": "log" if is_log else "linear", f"{which}lim": edges[[0, -1]]})
    if is_log:
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_tick_params(label1On=label is not None)
    axis.set_label_text(label or "")


def _draw_margin(axes: Axes, posterior: np.ndarray, prior: np.ndarray, edges: np.ndarray) -> None:
    """The prior has wider bins, since few of its draws may fall where the posterior is."""
    axes.stairs(
        np.histogram(posterior, edges)[0], edges, fill=True, color=_FITTED, alpha=0.6, label="posterior"
    )
    axes.stairs(
        np.histogram(prior, edges[::4])[0] / 4, edges[::4], baseline=None, color="black", label="prior"
    )
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
