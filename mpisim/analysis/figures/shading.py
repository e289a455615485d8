"""When the interventions held: shaded where the cases agree on it, and else as a bar for each case."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mpisim.analysis.figures import style
from mpisim.analysis.measures import Measure, interventions_in, read_sound_measure
from mpisim.analysis.view import REPEATS, View
from mpisim.engines import engine_for
from mpisim.job.windows import Spans, Windows

_TINTS = ("#555555", "#C9A400", "#3D9BD5", "#AA4499", "#117733")
_OPACITY = 0.15
_MOST_NAMED = 8
# Of a panel's height: for one bar, and for all of them.
_BAR, _BARS = 0.025, 0.2


class _CutOffError(Exception):
    """A subset lacks counts that an intervention's condition reads."""


@dataclass
class Shading:
    """Each is by the intervention's name."""

    shared: dict[str, Spans] = field(default_factory=dict)
    # The times for each of some cases, with the number of the curve that it belongs to.
    bars: dict[str, list[tuple[int, Spans]]] = field(default_factory=dict)
    # Of those whose windows cannot be known.
    first_starts: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, view: View, most_repeats: int) -> "Shading":
        shading = cls()
        try:
            found = _windows_in(view, most_repeats) if view.study.job.interventions else []
        except _CutOffError:
            return cls(notes=["The interventions are not shaded: that needs all counts."])
        for name in found[0][1] if found else ():
            spans = [(curve, own) for curve, windows in found if (own := windows[name]) is not None]
            if len(spans) < len(found):
                shading._add_unknown(view, name)
            elif any(own != spans[0][1] for _, own in spans):
                shading.bars[name] = _once_where_alike(spans)
            elif spans[0][1]:
                shading.shared[name] = spans[0][1]
        if shading.bars:
            curves = [[curve for curve, _ in rows] for rows in shading.bars.values()]
            has_several = any(len(set(own)) < len(own) for own in curves)
            cases = (
                f"each of the first {min(most_repeats, view.repeats)} runs" if has_several else "each curve"
            )
            shading.notes.append(f"Bars at the top show when {', then '.join(shading.bars)} held in {cases}.")
        return shading

    def draw(self, axes: Axes, colours: Sequence[Any] = ()) -> None:
        """Call it after the curves. `colours` are theirs, where a panel has one for each case."""
        across, tints = axes.get_xaxis_transform(), self._tints
        for name, spans in self.shared.items():
            look: dict[str, Any] = {"color": tints[name], "alpha": _OPACITY, "zorder": 0}
            axes.broken_barh(_extents(spans), (0, 1), transform=across, linewidth=0, **look)
        for name, start in self.first_starts.items():
            axes.axvline(start, color=tints[name], linestyle="-.", linewidth=1)
        rows = [(name, *row) for name, rows in self.bars.items() for row in rows]
        height = min(_BAR, _BARS / max(len(rows), 1))
        for number, (name, curve, spans) in enumerate(rows):
            colour = colours[curve] if len(colours) else tints[name]
            place = (1 - (number + 0.8) * height, 0.7 * height)
            axes.broken_barh(_extents(spans), place, transform=across, color=colour, linewidth=0)
        if rows:
            low, high = axes.get_ylim()
            axes.set_ylim(low, low + (high - low) / (1 - len(rows) * height))

    def add_key(self, figure: Figure) -> None:
        tints = self._tints
        key = [Patch(color=tints[name], alpha=2 * _OPACITY, linewidth=0, label=name) for name in self.shared]
        starts = [
            Line2D([], [], color=tints[name], linestyle="-.", label=f"{name} first starts")
            for name in self.first_starts
        ]
        if entries := [*key, *starts][:_MOST_NAMED]:
            style.legend(figure, entries, loc="outside upper right", ncols=4)

    @property
    def _tints(self) -> dict[str, str]:
        names = [*self.shared, *self.bars, *self.first_starts]
        return {name: _TINTS[number % len(_TINTS)] for number, name in enumerate(names)}

    def _add_unknown(self, view: View, name: str) -> None:
        if name in interventions_in(view) and view.count == 1:
            start = read_sound_measure(view, Measure("first_on", name)).item()
            self.first_starts |= {name: start} if np.isfinite(start) else {}
        cure = "" if view.path else ": that needs the store, with the job's files"
        self.notes.append(f"The times of {name} are not shaded{cure}.")


def _windows_in(view: View, most_repeats: int) -> list[tuple[int, Windows]]:
    """Return those of the first sound cases of each curve."""
    engine, found = engine_for(view.study), []
    for curve, members in enumerate(view.pieces(1, whole=REPEATS)):
        for position in np.flatnonzero(members.is_sound)[:most_repeats]:
            case = members.case_at(position)
            found.append((curve, engine.windows(case.case_numbers().item(), partial(_whole_curve, case))))
    return found


def _once_where_alike(spans: list[tuple[int, Spans]]) -> list[tuple[int, Spans]]:
    """One bar serves a curve, if in every curve the runs agree."""
    one_each = list(dict(spans).items())
    return one_each if all(row in one_each for row in spans) else spans


def _whole_curve(case: View, name: str) -> np.ndarray:
    if name in case.absent or np.isnan(curve := case.curve(name)).any():
        raise _CutOffError
    return curve


def _extents(spans: Spans) -> list[tuple[float, float]]:
    return [(start, stop - start) for start, stop in spans]
