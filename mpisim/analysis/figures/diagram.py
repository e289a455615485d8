"""A model's flow diagram: boxes and named arrows, above a list of their rules. All lengths are in inches."""

import textwrap
import unicodedata
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from mpisim.analysis.figures import style
from mpisim.analysis.figures.layers import Ends, Layers, lay_out
from mpisim.errors import InputError
from mpisim.job.outline import Arrow, Outline

_MOST_STATES, _MOST_ARROWS = 40, 120
_LETTER, _LINE, _BEND, _MARGIN = 0.075, 0.17, 0.38, 0.25
_LEAST_WIDTH = 6.4
_INK = "#333333"


def draw_diagram(outline: Outline) -> Figure:
    if len(outline.states) > _MOST_STATES or len(outline.arrows) > _MOST_ARROWS:
        raise InputError(
            f"-o: the model has {len(outline.states):,} boxes and {len(outline.arrows):,} arrows, "
            f"and a diagram holds {_MOST_STATES} and {_MOST_ARROWS}. Leave out -o, to print the model."
        )
    sheet = _Sheet.of(outline)
    width = max(sheet.width, _LEAST_WIDTH)
    rules = _rule_lines(outline, int(width / _LETTER))
    top, bottom = sheet.top - 0.4, sheet.bottom + 0.3 + _LINE * len(rules)
    figure = Figure(figsize=(width + 2 * _MARGIN, bottom - top + 2 * _MARGIN), dpi=style.DOTS_PER_INCH)
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=(-_MARGIN, width + _MARGIN), ylim=(bottom + _MARGIN, top - _MARGIN)
    )
    axes.set_axis_off()
    axes.text(0, top, outline.title, fontsize=10, va="top")
    for name, colour in style.colours_of(list(outline.states)).items():
        sheet.draw_box(axes, name, colour)
    for ends in sheet.arrows:
        sheet.draw_arrow(axes, ends)
    for number, line in enumerate(rules):
        axes.text(
            0,
            sheet.bottom + 0.3 + _LINE * number,
            line,
            fontsize=8.5,
            va="top",
            family="monospace",
            color=_INK,
        )
    return figure


def _rule_lines(outline: Outline, letters: int) -> list[str]:
    names = [(_name(arrow), arrow) for arrow in outline.arrows]
    indent = max((len(name) for name, _ in names), default=0) + 2
    ruled = dict.fromkeys(f"{name:{indent}}{arrow.rule}" for name, arrow in names)
    return [line for text in ruled for line in textwrap.wrap(text, letters, subsequent_indent=" " * indent)]


def _name(arrow: Arrow) -> str:
    return arrow.name + " (pulse)" * arrow.is_pulse


@dataclass(frozen=True)
class _Sheet:
    layers: Layers
    arrows: dict[Ends, list[Arrow]]
    # The lines of small print in each box, and the names on each arrow.
    words: dict[Any, list[str]]
    # The left and right side of each column.
    sides: dict[int, tuple[float, float]]

    @classmethod
    def of(cls, outline: Outline) -> "_Sheet":
        arrows: dict[Ends, list[Arrow]] = {}
        words: dict[Any, list[str]] = {
            name: note.split(", ") if note else [] for name, note in outline.states.items()
        }
        for arrow in outline.arrows:
            if arrow.source == arrow.target:
                words[arrow.source].append(f"↻ {_name(arrow)}")
            else:
                arrows.setdefault((arrow.source, arrow.target), []).append(arrow)
        words |= {ends: [*dict.fromkeys(map(_name, alike))] for ends, alike in arrows.items()}
        layers = lay_out(list(outline.states), arrows, lambda slot: _height(slot, words) + 0.2)
        columns = range(min(layers.column.values()), max(layers.column.values()) + 1)
        widths = [
            max((_width(slot, words) for slot, own in layers.column.items() if own == at), default=0)
            for at in columns
        ]
        lefts = accumulate((width + _BEND for width in widths), initial=0.0)
        return cls(
            layers, arrows, words, {at: (x, x + w) for at, x, w in zip(columns, lefts, widths, strict=False)}
        )

    @property
    def width(self) -> float:
        return max(right for _, right in self.sides.values())

    @property
    def top(self) -> float:
        return min(y - _height(slot, self.words) / 2 for slot, y in self.layers.height.items())

    @property
    def bottom(self) -> float:
        return max(y + _height(slot, self.words) / 2 for slot, y in self.layers.height.items())

    def draw_box(self, axes: Axes, name: str, colour: str) -> None:
        (left, right), height = self.sides[self.layers.column[name]], _height(name, self.words)
        middle, top = (left + right) / 2, self.layers.height[name] - height / 2
        look: Any = {"facecolor": to_rgba(colour, 0.15), "edgecolor": colour, "linewidth": 1.5}
        axes.add_patch(
            FancyBboxPatch((left, top), right - left, height, "round,pad=0,rounding_size=0.08", **look)
        )
        axes.text(middle, top + 0.28, name, fontsize=13, ha="center", va="center")
        for number, line in enumerate(self.words[name]):
            axes.text(
                middle, top + 0.53 + _LINE * number, line, fontsize=8.5, ha="center", va="center", color=_INK
            )

    def draw_arrow(self, axes: Axes, ends: Ends) -> None:
        route = self.layers.routes[ends]
        points = [point for place in range(len(route)) for point in self._points(route, place)]
        is_backward = ends[0] is not None and route[0] != ends[0]
        dashes = "--" if all(arrow.is_pulse for arrow in self.arrows[ends]) else "-"
        path = _smooth(points[::-1] if is_backward else points)
        look: Any = {"mutation_scale": 12, "color": _INK, "linewidth": 1.1, "linestyle": dashes}
        axes.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", **look))
        passes = [slot for slot in route if not isinstance(slot, str) and slot[1] % 2]
        (left, y), (right, _) = self._points(route, route.index(passes[(len(passes) - 1) // 2]))
        axes.text(
            (left + right) / 2, y - 0.04, "\n".join(self.words[ends]), fontsize=9, ha="center", va="bottom"
        )

    def _points(self, route: list[Any], place: int) -> list[tuple[float, float]]:
        """An arrow runs level through a slot, and meets a box beside the others on that side."""
        slot, heights = route[place], self.layers.height
        left, right = self.sides[self.layers.column[slot]]
        if not isinstance(slot, str):
            return [(left, heights[slot]), (right, heights[slot])]
        end, beside = (0, 1) if place == 0 else (-1, -2)
        others = sorted(heights[one[beside]] for one in self.layers.routes.values() if one[end] == slot)
        nearest = int(np.argmin(np.abs(np.array(others) - heights[slot])))
        # One that comes in level stays so.
        middle = nearest if abs(others[nearest] - heights[slot]) < 0.03 else (len(others) - 1) / 2
        gap = _height(slot, self.words) / (2 * max(middle, len(others) - 1 - middle) + 1.5)
        return [
            (
                right if place == 0 else left,
                heights[slot] + gap * (others.index(heights[route[beside]]) - middle),
            )
        ]


def _height(slot: Any, words: dict[Any, list[str]]) -> float:
    if isinstance(slot, str):
        return 0.56 + _LINE * len(words[slot])
    return _LINE * (2 * len(words[slot[0]]) - 1)


def _width(slot: Any, words: dict[Any, list[str]]) -> float:
    if isinstance(slot, str):
        return max(0.5, 1.7 * _length(slot), *map(_length, words[slot])) + 0.2
    return max(0.45, *map(_length, words[slot[0]])) if slot[1] % 2 else 0


def _length(text: str) -> float:
    return _LETTER * sum(1 + (unicodedata.east_asian_width(letter) == "W") for letter in text)


def _smooth(points: list[tuple[float, float]]) -> Path:
    """Join the points by curves that are level at each."""
    corners = [points[0]]
    for (x0, y0), (x1, y1) in pairwise(points):
        corners += [((x0 + x1) / 2, y0), ((x0 + x1) / 2, y1), (x1, y1)]
    # An arrow's head takes its direction from a straight last piece.
    last = corners[-1]
    corners[-1] = (last[0] - 0.08 * np.sign(last[0] - points[-2][0]), last[1])
    return Path([*corners, last], [Path.MOVETO, *[Path.CURVE4] * (len(corners) - 1), Path.LINETO])
