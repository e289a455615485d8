"""The convergence figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.fonts import settle_text
from mpisim.analysis.figures.labels import measure_label
from mpisim.analysis.figures.thinning import Thinned, shown_rows
from mpisim.analysis.figures.time_axis import label_time
from mpisim.analysis.measures import Measure
from mpisim.analysis.opening import StoreLike
from mpisim.analysis.selection import Selection
from mpisim.analysis.step_size import ORDERS, Ladders, convergence_table, open_steps
from mpisim.analysis.view import View, spread
from mpisim.wording import shown

_MOST_LADDERS = 10
_SETTINGS = ("method", "precision")
_MARKERS = "osD^vP<>Xh"
_STEP = "dt (days)"


@dataclass(frozen=True)
class _Series:
    table: pd.DataFrame
    # (curve, rung, time)
    values: np.ndarray
    label: str
    look: dict[str, Any]


def convergence_figure(store: StoreLike, *, tolerance: float | None = None, sel: Selection = None) -> Figure:
    """Draw the error against dt, the difference against time, and a final value against dt."""
    return settle_text(draw_convergence(open_steps(store, sel), tolerance))


def draw_convergence(view: View, tolerance: float | None) -> Figure:
    shown_cases = Thinned(view)
    if view.count > _MOST_LADDERS * view.sizes["dt"]:
        shown_cases.hold(
            [name for name, size in view.sizes.items() if size > 1 and name not in ("dt", *_SETTINGS)]
        )
    ladders = Ladders.of(shown_cases.view)
    series = _series_of(ladders, convergence_table(shown_cases.view, tolerance))
    figure, (errors, differences, finals) = style.panels(3, inches=(3.9, 3.9))
    _draw_errors(errors, series, tolerance)
    _draw_differences(differences, series[0], shown_cases.view)
    _draw_finals(finals, series, ladders)
    for axes in (errors, finals):
        _tick_steps(axes, view.coordinate("dt"))
    figure.legend(
        *errors.get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False, fontsize=9
    )
    gaps = shown_cases.view.describe_gaps()
    style.footnote(figure, shown_cases.footnotes(gaps and f"{gaps.capitalize()}, and left out."))
    return figure


def _series_of(ladders: Ladders, table: pd.DataFrame) -> list[_Series]:
    """Those that differ only in precision share a colour."""
    names = [name for name, size in ladders.view.sizes.items() if size > 1 and name != "dt"] or ["method"]
    values, rungs, series = ladders.trajectories(), ladders.view.sizes["dt"], []
    kinds: dict[tuple[Any, ...], int] = {}
    for number, (_, rows) in enumerate(table.groupby(table.index // rungs)):
        labels = {name: rows[name if name in ladders.labels() else f"swept_{name}"].iloc[0] for name in names}
        kind = kinds.setdefault(tuple(labels[name] for name in names if name != "precision"), len(kinds))
        look = {
            "color": style.UNLIKE_COMPARTMENTS[kind],
            "marker": _MARKERS[kind],
            "markersize": 4,
            "linewidth": 1.3,
        }
        if labels.get("precision") == "float32":
            look |= {"linestyle": "--", "markerfacecolor": "white"}
        words = (
            value if isinstance(value, str) else f"{name} = {shown(value)}" for name, value in labels.items()
        )
        series.append(_Series(rows, values[:, number], ", ".join(words), look))
    return series


def _draw_errors(axes: Axes, series: list[_Series], tolerance: float | None) -> None:
    axes.set(xscale="log", yscale="log", xlabel=_STEP, ylabel="error (people)")
    table = pd.concat([one.table for one in series])
    if not (table.error > 0).any():
        axes.set(yscale="linear")
    for one in series:
        axes.plot(one.table.dt, one.table.error, label=one.label, **one.look)
    onsets = pd.concat([one.table[one.table.rounding].head(1) for one in series])
    if len(onsets):
        ring: dict[str, Any] = {
            "markersize": 11,
            "markerfacecolor": "none",
            "color": "black",
            "markeredgewidth": 0.8,
        }
        axes.plot(onsets.dt, onsets.error, "o", label="rounding takes over", **ring)
    for order, rows in table[~table.rounding & (table.error > 0)].groupby(
        lambda row: ORDERS.get(table.method[row], 0)
    ):
        if order and rows.dt.nunique() > 1:
            _draw_slope(axes, rows, order)
    if tolerance is not None:
        axes.axhline(tolerance, color=style.GREY, linewidth=1, label="tolerance")
    style.title(axes, "Error against the reference")


def _tick_steps(axes: Axes, steps: np.ndarray) -> None:
    """Over a short range there are too few powers of ten, and the labels between them collide."""
    if steps.max() < 100 * steps.min():
        ticks = np.sort(steps)[spread(len(steps), 5)]
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.set_xticks([], minor=True)


def _draw_slope(axes: Axes, rows: pd.DataFrame, order: int) -> None:
    """Draw a guide just below the errors that should follow it."""
    steps = np.array([rows.dt.max(), rows.dt.min()])
    guide = (rows.error / rows.dt**order).min() / 3 * steps**order
    axes.plot(steps, guide, ":", color=style.GREY, linewidth=1)
    near_end = steps[0] ** 0.15 * steps[1] ** 0.85, guide[0] ** 0.15 * guide[1] ** 0.85
    axes.annotate(
        f"slope {order}", near_end, (3, -3), textcoords="offset points", va="top", fontsize=8, color="#555555"
    )


def _draw_differences(axes: Axes, series: _Series, view: View) -> None:
    rows, table = shown_rows(view), series.table.reset_index()
    rungs = table.index[table.difference > 0]
    for rung, dashes in zip(dict.fromkeys([*rungs[:1], *rungs[-1:]]), ("-", "--"), strict=False):
        difference = np.abs(series.values[:, rung] - series.values[:, rung + 1]).max(axis=0)[rows]
        label = f"dt = {table.dt[rung]:.4g} against {table.dt[rung + 1]:.4g}"
        line = {"color": series.look["color"], "linestyle": dashes, "label": label}
        axes.semilogy(view.study.times[rows], np.where(difference > 0, difference, np.nan), **line)
    label_time(axes, view.study)
    axes.set_ylabel("difference (people)")
    style.title(axes, f"Difference over time: {series.label}")
    if len(rungs):
        style.legend(axes)


def _draw_finals(axes: Axes, series: list[_Series], ladders: Ladders) -> None:
    name = "S" if "S" in ladders.compartments else ladders.compartments[0]
    for one, finals in zip(series, ladders.finals(name), strict=True):
        axes.semilogx(one.table.dt, finals, **one.look)
    axes.set(xlabel=_STEP, ylabel=measure_label(ladders.view, Measure("final", name)))
    axes.ticklabel_format(axis="y", useOffset=False)
    style.title(axes, f"Final {name}")
