"""Agents in their box, beside the curves up to that step."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.curves import label_axes, shown_variables
from mpisim.analysis.figures.thinning import Thinned, shown_rows
from mpisim.analysis.snapshots import check_has_snapshots, snapshots_of
from mpisim.analysis.view import View
from mpisim.errors import InputError

MOST_AGENTS = 20_000
# The infected are drawn last, so that the first few can be seen. The dead are not drawn.
_LAYERS = {"R": 3, "S": 3, "I": 4}


class AgentScene:
    """The figure of one case, which `show` moves to any saved step."""

    def __init__(self, view: View) -> None:
        check_has_snapshots(view)
        shown_cases = Thinned(view)
        shown_cases.hold([name for name, size in view.sizes.items() if size > 1])
        self.view = shown_cases.view
        self.view.warn_of_gaps("It is drawn as it is.")
        self.snapshots = snapshots_of(self.view)
        # The same ids in every frame, so that each dot is one agent throughout.
        self.ids = range(0, self.snapshots.agents, math.ceil(self.snapshots.agents / MOST_AGENTS))
        self.figure = Figure(figsize=(9.6, 4.4), dpi=150, layout="constrained")
        self._add_map()
        self._add_curves()
        thinning = f"One agent in {self.ids.step:,} is drawn." if self.ids.step > 1 else ""
        style.footnote(self.figure, shown_cases.footnotes(thinning))

    def show(self, step: int) -> None:
        agents, study = self.snapshots.read(step, self.ids), self.view.study
        for name, dots in self._dots.items():
            position = agents.position[agents.state == study.compartments.index(name)].T
            (dots.set_data_3d if len(position) == 3 else dots.set_data)(*position)
        rows = np.append(self._rows[self._rows < step], step)
        for name, line in self._lines.items():
            line.set_data(study.times[rows], self._counts[name][rows])
        self._clock.set_text(f"day {study.times[step]:.5g}, step {step:,}")

    def _add_map(self) -> None:
        rules = self.snapshots.rules
        axes: Any = self.figure.add_subplot(
            1, 2, 1, projection="3d" if self.snapshots.dimensions == 3 else None
        )
        for axis in "xyz"[: self.snapshots.dimensions]:
            axes.set(**{f"{axis}lim": (0, rules.box), f"{axis}label": axis})
        if self.snapshots.dimensions == 3:
            axes.set_box_aspect((1, 1, 1), zoom=0.95)
            axes.grid(False)
            axes.locator_params(nbins=2)
            for wall in (axes.xaxis.pane, axes.yaxis.pane, axes.zaxis.pane):
                wall.set(fill=False, edgecolor=style.GREY)
        else:
            axes.set_aspect("equal")
        axes.tick_params(labelsize=9)
        dots = {
            "marker": "o",
            "linestyle": "",
            "markeredgewidth": 0,
            "markersize": np.clip(150 / len(self.ids) ** 0.5, 1.3, 7),
        }
        self._dots = {
            name: axes.plot(
                *[[]] * self.snapshots.dimensions, color=style.COLOURS[name], zorder=_LAYERS[name], **dots
            )[0]
            for name in shown_variables(self.view)
            if name in _LAYERS
        }
        for corner in self.snapshots.pub_corners():
            axes.plot(*_outline(corner, rules.values["pub_size"]), color="black", linewidth=1.3, zorder=5)
        self._clock = axes.set_title("day 0", fontsize=10, loc="left")

    def _add_curves(self) -> None:
        axes = style.tidy(self.figure.add_subplot(1, 2, 2))
        self._rows, self._counts, self._lines = shown_rows(self.view), {}, {}
        names = shown_variables(self.view) if self.view.has_trajectories else []
        times = self.view.study.times[self._rows]
        for name in names:
            self._counts[name] = self.view.read(name).ravel()
            axes.plot(times, self._counts[name][self._rows], color=style.COLOURS[name], alpha=0.15)
            (self._lines[name],) = axes.plot([], [], color=style.COLOURS[name], linewidth=2)
        label_axes(axes, self.view)
        if not names:
            axes.set_axis_off()
        for name in shown_variables(self.view):
            axes.plot([], [], "o" if name in _LAYERS else "-", color=style.COLOURS[name], label=name)
        if self.snapshots.rules.has_pub:
            axes.plot([], [], "s", color="black", markerfacecolor="none", markersize=8, label="pub")
        style.legend(
            axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0, handletextpad=0.3
        )


def draw_snapshot(view: View) -> Figure:
    if len(view.chosen["step"]) > 1:
        raise InputError("--sel step: a map shows one step. Give one, or use `mpisim animate`.")
    scene = AgentScene(view)
    scene.show(view.chosen["step"][0])
    return scene.figure


def _outline(corner: np.ndarray, side: float) -> np.ndarray:
    """Return the edges of a square or a cube as (axis, point), with NaN between them."""
    corners = np.array(list(itertools.product((0, 1), repeat=len(corner))))
    gap = np.full(len(corner), np.nan)
    edges = [
        (one, other, gap)
        for one, other in itertools.combinations(corners, 2)
        if np.abs(one - other).sum() == 1
    ]
    return (corner + side * np.concatenate(edges)).T
