"""Agents in their box, beside the curves up to that step."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.agent_views import MOST_DOTS, Densities, Dots, shows_pubs
from mpisim.analysis.figures.curves import label_axes
from mpisim.analysis.figures.roles import shown_variables
from mpisim.analysis.figures.thinning import Thinned, shown_rows
from mpisim.analysis.snapshots import check_has_snapshots, snapshots_of
from mpisim.analysis.view import View
from mpisim.errors import InputError


class AgentScene:
    """The figure of one case, which `show` moves to any saved step."""

    def __init__(self, view: View) -> None:
        check_has_snapshots(view)
        shown_cases = Thinned(view)
        shown_cases.hold([name for name, size in view.sizes.items() if size > 1])
        view = self.view = shown_cases.view
        view.warn_of_gaps("It is drawn as it is.")
        snapshots = self.snapshots = snapshots_of(view)
        states, colours = view.study.compartments, style.colours_of(view.study.variables)
        self.colours = {name: colours[name] for name in shown_variables(view) if name in states}
        if not self.colours:
            raise InputError(f"--sel compartment: a map shows states. Choose from: {', '.join(states)}.")
        # The dead are drawn only if they still have a part to play, or nobody else is asked for.
        gone = [states[state] for state in snapshots.study.model.gone]
        self._mapped = {
            name: colour for name, colour in self.colours.items() if name not in gone
        } or self.colours
        has_dots = snapshots.agents <= MOST_DOTS
        self.figure = Figure(
            figsize=(9.6 if has_dots else 11.2, 4.4), dpi=style.DOTS_PER_INCH, layout="constrained"
        )
        left, right = np.asarray(self.figure.subfigures(1, 2, width_ratios=[1 if has_dots else 1.4, 1]))
        self._map = (
            Dots(left, snapshots, self._mapped)
            if has_dots
            else Densities(left, snapshots, self._mapped, self._peak_steps())
        )
        self._clock = left.suptitle("day 0", fontsize=10)
        self._add_curves(style.tidy(right.add_subplot()))
        style.footnote(self.figure, shown_cases.footnotes(self._map.note))

    def show(self, step: int) -> None:
        self._map.show(step)
        rows, times = np.append(self._rows[self._rows < step], step), self.view.study.times
        for name, line in self._lines.items():
            line.set_data(times[rows], self._counts[name][rows])
        self._clock.set_text(f"day {times[step]:.5g}, step {step:,}")

    def _peak_steps(self) -> dict[str, int]:
        """Return for each state the saved step that is nearest to its peak."""
        study, saved = self.view.study, self.view.study.snapshot_steps
        rows = np.rint(self.view.read("peak_time").ravel() / (saved.step * study.times[1]))
        return {
            name: saved[min(int(row), len(saved) - 1)]
            for name, row in zip(study.compartments, rows, strict=True)
        }

    def _add_curves(self, axes: Axes) -> None:
        self._rows, self._counts, self._lines = shown_rows(self.view), {}, {}
        times = self.view.study.times[self._rows]
        for name, colour in self.colours.items() if self.view.has_trajectories else ():
            self._counts[name] = self.view.read(name).ravel()
            axes.plot(times, self._counts[name][self._rows], color=colour, alpha=0.15)
            (self._lines[name],) = axes.plot([], [], color=colour, linewidth=2)
        label_axes(axes, self.view)
        if not self._lines:
            axes.set_axis_off()
        for name, colour in self.colours.items():
            axes.plot([], [], "o" if name in self._mapped else "-", color=colour, label=name)
        if shows_pubs(self.snapshots):
            axes.plot([], [], "s", color="black", markerfacecolor="none", markersize=8, label="pub")
        style.legend(
            axes,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4 + (len(self.colours) < 5),
            borderaxespad=0,
            handletextpad=0.3,
        )


def draw_snapshot(view: View) -> Figure:
    if len(view.chosen["step"]) > 1:
        raise InputError("--sel step: a map shows one step. Give one, or use `mpisim animate`.")
    scene = AgentScene(view)
    scene.show(view.chosen["step"][0])
    return scene.figure
