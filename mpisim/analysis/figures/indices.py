"""The sensitivity figure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mpisim.analysis.figures import style
from mpisim.analysis.figures.fonts import settle_text
from mpisim.analysis.opening import StoreLike
from mpisim.analysis.selection import Selection
from mpisim.analysis.sobol import COLUMNS, sensitivity
from mpisim.errors import InputError
from mpisim.wording import describe_values

_MOST_PANELS = 36
# Each kind of index: its name, its place beside the tick, and its opacity.
_BARS = {"first_order": ("first order", -0.19, 1.0), "total_order": ("total", 0.19, 0.4)}
_TITLES = {"peak_time": "time of peak", "first_on": "first start of", "time_on": "time in"}


def sensitivity_figure(store: StoreLike, *, sel: Selection = None) -> Figure:
    """Draw the Sobol indices of each summary that varies."""
    return settle_text(draw_indices(sensitivity(store, sel=sel)))


def draw_indices(table: pd.DataFrame) -> Figure:
    swept = [name for name in table.columns if name not in COLUMNS]
    groups = list(table.dropna().groupby([*swept, "summary", "compartment"], sort=False))
    if not 0 < len(groups) <= _MOST_PANELS:
        raise InputError(
            f"--plot: {len(groups)} summaries vary, and a figure holds 1 to {_MOST_PANELS}. Use --sel."
        )
    colours = style.colours_of(table.compartment.unique().tolist())
    height = 1.1 + 0.42 * table.parameter.nunique()
    columns = 2 if len(groups) == 4 else 3 if len(groups) <= 9 else 4
    figure, panels = style.panels(len(groups), columns, inches=(3.7 if len(groups) > 1 else 5.5, height))
    for axes, ((*values, summary, compartment), rows) in zip(panels, groups, strict=True):
        _draw_bars(axes, rows, colours[compartment])
        held = describe_values(dict(zip(swept, values, strict=True)))
        style.title(axes, f"{_TITLES.get(summary, summary)} {compartment}{', ' * bool(held)}{held}")
    key = [
        Patch(color=style.COLOURS["D"], alpha=alpha, linewidth=0, label=name)
        for name, _, alpha in _BARS.values()
    ]
    figure.legend(handles=key, loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    levels = describe_values({name: " + ".join(own) for name, own in table.attrs.get("levels", {}).items()})
    style.footnote(figure, [f"{levels}{'. ' * bool(levels)}Lines are 95 % intervals."])
    return figure


def _draw_bars(axes: Axes, rows: pd.DataFrame, colour: str) -> None:
    places = np.arange(len(rows))
    for kind, (_, shift, alpha) in _BARS.items():
        axes.barh(places + shift, rows[kind], 0.38, color=colour, alpha=alpha)
        axes.hlines(places + shift, rows[f"{kind}_low"], rows[f"{kind}_high"], color="black", linewidth=1)
    axes.set_yticks(places, rows.parameter)
    axes.set(xlabel="share of the variance", xlim=(-0.05, 1.05), ylim=(len(rows) - 0.4, -0.6))
