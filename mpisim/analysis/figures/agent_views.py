"""Two ways to draw the agents of a snapshot: each as a dot, or the density of each state."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from mpisim.analysis.figures import style
from mpisim.analysis.snapshots import Snapshots

MOST_DOTS, MOST_DENSITIES = 20_000, 6
_MOST_PUBS = 200
_AGENTS_PER_CELL, _MOST_CELLS = 40, 200


class Dots:
    """`colours` has the states to draw."""

    note = ""

    def __init__(self, figure: FigureBase, snapshots: Snapshots, colours: dict[str, str]) -> None:
        self.snapshots, dimensions, model = snapshots, snapshots.dimensions, snapshots.study.model
        axes: Any = figure.add_subplot(projection="3d" if dimensions == 3 else None)
        for axis in "xyz"[:dimensions]:
            axes.set(**{f"{axis}lim": (0, snapshots.rules.box), f"{axis}label": axis})
        if dimensions == 3:
            axes.set_box_aspect((1, 1, 1), zoom=0.95)
            axes.grid(False)
            axes.locator_params(nbins=2)
            for wall in (axes.xaxis.pane, axes.yaxis.pane, axes.zaxis.pane):
                wall.set(fill=False, edgecolor=style.GREY)
        else:
            axes.set_aspect("equal")
        axes.tick_params(labelsize=9)
        size = np.clip(150 / snapshots.agents**0.5, 1.3, 7)
        look = {"marker": "o", "linestyle": "", "markeredgewidth": 0, "markersize": size}
        # Those who pass it on are drawn last, so that the first few can be seen.
        on_top = {state for way in model.transitions for state, _ in way.contact}
        self._dots = {
            state: axes.plot(*[[]] * dimensions, color=colours[name], zorder=3 + (state in on_top), **look)[0]
            for state, name in enumerate(model.states)
            if name in colours
        }
        _outline_pubs(axes, snapshots, dimensions, linewidth=1.3)

    def show(self, step: int) -> None:
        agents = self.snapshots.read(step, range(self.snapshots.agents))
        for state, dots in self._dots.items():
            position = agents.position[agents.state == state].T
            (dots.set_data_3d if len(position) == 3 else dots.set_data)(*position)


class Densities:
    """A state's scale is that of its peak, so that it stays the same throughout a film."""

    def __init__(
        self, figure: FigureBase, snapshots: Snapshots, colours: dict[str, str], peak_steps: dict[str, int]
    ) -> None:
        self.snapshots, box, names = snapshots, snapshots.rules.box, list(colours)[:MOST_DENSITIES]
        self._side = min(int(math.sqrt(snapshots.agents / _AGENTS_PER_CELL)), _MOST_CELLS)
        self.note = f"Agents in each square of side {box / self._side:.3g}"
        self.note += ", seen along z." if snapshots.dimensions == 3 else "."
        self.note += " Choose other states with --sel compartment." * (len(names) < len(colours))
        at_peak = {step: self._counts(step) for step in {peak_steps[name] for name in names}}
        columns, self._images = math.ceil(math.sqrt(len(names))), {}
        for number, name in enumerate(names):
            axes = figure.add_subplot(math.ceil(len(names) / columns), columns, number + 1)
            state = snapshots.study.compartments.index(name)
            counts = at_peak[peak_steps[name]][state]
            scale = PowerNorm(0.7, 0, math.ceil(np.quantile(counts[counts > 0], 0.99)) if counts.any() else 1)
            shades = LinearSegmentedColormap.from_list(name, ["white", colours[name]])
            self._images[state] = axes.imshow(counts, shades, scale, origin="lower", extent=(0, box, 0, box))
            figure.colorbar(
                self._images[state], shrink=0.7, extend="max", ticks=MaxNLocator(4, integer=True)
            ).ax.tick_params(labelsize=8)
            axes.set(xticks=[0, box], yticks=[0, box])
            axes.tick_params(labelsize=8)
            style.title(axes, name)
            _outline_pubs(axes, snapshots, 2, linewidth=0.6)

    def show(self, step: int) -> None:
        counts = self._counts(step)
        for state, image in self._images.items():
            image.set_data(counts[state])

    def _counts(self, step: int) -> np.ndarray:
        """Return (state, y, x)."""
        side, counts = self._side, np.zeros(len(self.snapshots.study.compartments) * self._side**2, np.int64)
        for agents in self.snapshots.blocks(step):
            x, y = np.minimum(agents.position[:, :2].T * (side / self.snapshots.rules.box), side - 1).astype(
                int
            )
            counts += np.bincount((agents.state.astype(int) * side + y) * side + x, minlength=len(counts))
        return counts.reshape(-1, side, side)


def shows_pubs(snapshots: Snapshots) -> bool:
    return 0 < snapshots.rules.pubs <= _MOST_PUBS


def _outline_pubs(axes: Any, snapshots: Snapshots, dimensions: int, linewidth: float) -> None:
    if not shows_pubs(snapshots):
        return
    corners, gap = np.array(list(itertools.product((0, 1), repeat=dimensions))), np.full(dimensions, np.nan)
    edges = [(a, b, gap) for a, b in itertools.combinations(corners, 2) if np.abs(a - b).sum() == 1]
    points = snapshots.pub_corners()[:, None, :dimensions] + snapshots.rules.values[
        "pub_size"
    ] * np.concatenate(edges)
    axes.plot(*points.reshape(-1, dimensions).T, color="black", linewidth=linewidth, zorder=5)
