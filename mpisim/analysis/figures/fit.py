"""A fit: data and fitted curves, residuals, and each parameter's profile."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.labels import with_unit
from mpisim.model.builtin import units_of
from mpisim.wording import rounded

_PROFILES_IN_A_ROW = 3
_LOSS_LABELS = {"squares": "sum of squares", "log_squares": "sum of squared log ratios"}
_RESIDUAL_LABELS = {"squares": "data − fit (people)", "log_squares": "log(data / fit)"}
_SCALED_LABELS = {"squares": "(data − fit) / sd", "log_squares": "log(data / fit) / sd"}


def draw_fit(fit: xr.Dataset) -> Figure:
    series, parameters = fit.series.values.tolist(), fit.parameter.values.tolist()
    rows = len(series), math.ceil(len(parameters) / _PROFILES_IN_A_ROW)
    figure = Figure(figsize=(9.6, 2.9 * sum(rows)), dpi=style.DOTS_PER_INCH, layout="constrained")
    above, below = figure.subfigures(2, squeeze=False, height_ratios=rows).flat
    observed = fit.attrs["job"]["fit"].get("observe", {})
    observed = {
        column: item["model"] if isinstance(item, dict) else item for column, item in observed.items()
    }
    # A store from before each series had its own loss has none listed.
    losses = fit.attrs.get("losses", [fit.attrs["job"]["fit"]["loss"]] * len(series))
    fit = fit.assign(loss_name=("series", losses))
    colours = style.colours_of([observed.get(name, name) for name in series])
    for name, (left, right) in zip(series, above.subplots(len(series), 2, squeeze=False), strict=True):
        colour = colours[observed.get(name, name)]
        _draw_series(style.tidy(left), fit.sel(series=name), colour)
        _draw_residuals(style.tidy(right), fit.sel(series=name), colour)
    for number, name in enumerate(parameters):
        axes = below.add_subplot(rows[1], min(len(parameters), _PROFILES_IN_A_ROW), number + 1)
        _draw_profile(style.tidy(axes), fit.sel(parameter=name))
    style.footnote(figure, fit.attrs["warnings"])
    return figure


def _draw_series(axes: Axes, series: xr.Dataset, colour: str) -> None:
    is_share = series.loss_name == "binomial"
    seen = series.data_vars["data"] / (series.out_of.where(series.out_of > 0) if is_share else 1)
    axes.plot(
        series.time, seen, "o", color="black", markersize=style.dot_size(series.sizes["time"]), label="data"
    )
    axes.plot(series.curve_time, series.curve, color=colour, linewidth=2, label="fit")
    axes.set(
        xlabel=style.time_label(series.attrs.get("start_date")),
        ylabel="share of those tested" if is_share else style.PEOPLE,
    )
    style.title(axes, str(series.series.values))
    style.legend(axes)


def _draw_residuals(axes: Axes, series: xr.Dataset, colour: str) -> None:
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    axes.plot(
        series.time, series.residual, "o", color=colour, markersize=style.dot_size(series.sizes["time"])
    )
    labels = _RESIDUAL_LABELS if series.aic.isnull() else _SCALED_LABELS
    label = labels.get(series.loss_name.item(), "deviance residual")
    axes.set(xlabel=style.time_label(series.attrs.get("start_date")), ylabel=label)
    style.title(axes, f"{series.series.values}: residuals")


def _draw_profile(axes: Axes, parameter: xr.Dataset) -> None:
    name, loss = str(parameter.parameter.values), parameter.loss_name.values[0]
    estimate, lower, upper = (float(parameter[key]) for key in ("estimate", "lower", "upper"))
    least, threshold = float(parameter.loss), float(parameter.profile_threshold)
    axes.plot(
        parameter.profile_value, parameter.profile_loss, ".-", color="black", linewidth=1.2, markersize=4
    )
    axes.plot(estimate, least, "o", color="black")
    if np.isfinite(threshold):
        axes.axhline(threshold, color=style.GREY, linestyle="--", linewidth=1, label="95 % threshold")
        style.legend(axes, loc="upper center")
    has_interval = np.isfinite([lower, upper]).all()
    if has_interval:
        axes.axvspan(lower, upper, color=style.GREY, alpha=0.12, linewidth=0)
    axes.set_xlabel(with_unit(name, units_of(parameter.attrs["job"]["model"].get("name"))))
    axes.set(ylabel=_LOSS_LABELS[loss] if parameter.aic.isnull() else "negative log-likelihood")
    axes.locator_params(nbins=5)
    if 0 < 30 * lower < upper:
        axes.set_xscale("log")
    interval = f"{rounded(lower, 4)} to {rounded(upper, 4)}" if has_interval else "interval not determined"
    style.title(axes, f"{name} = {rounded(estimate, 4)} ({interval})")
