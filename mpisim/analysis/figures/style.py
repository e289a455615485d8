"""The look of every figure: colours, panels, labels and files."""

import itertools
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, to_rgb
from matplotlib.figure import Figure

from mpisim.analysis.figures.fonts import legible
from mpisim.analysis.output import PathLike, kind_of_file, whole_file

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = {"S": "#0072B2", "I": "#D55E00", "R": "#009E73", "E": "#E69F00", "Q": "#CC79A7", "D": "#333333"}
GREY = "#777777"
TIME = "time (days)"
PEOPLE = "people"
FILE_KINDS = ("png", "svg", "pdf")
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
UNLIKE_COMPARTMENTS = (
    "#332288", "#E69F00", "#56B4E9", "#882255", "#999933",
    "#000000", "#CC79A7", "#999999", "#8C613C", "#44AA99",
)  # fmt: skip
# For many things that have an order. Viridis, without the yellow that is lost on white.
IN_ORDER = ListedColormap(colormaps["viridis"](np.linspace(0, 0.78, 256)))
# A legend's place.
BESIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}

_SPARE_COLOURS = ("#56B4E9", "#882255", "#999933", "#332288", "#8C613C", "#999999")
_UNLABELLED = r"(_(child|container|line|nolegend_)\d*)?"
_PANEL_INCHES = (3.7, 3.0)
DOTS_PER_INCH = 150
_FOOTNOTE_LETTERS_PER_INCH = 16


def colours_of(names: Sequence[str]) -> dict[str, str]:
    spare = itertools.cycle(_SPARE_COLOURS)
    return {name: COLOURS.get(name) or next(spare) for name in names}


def shades_of(colour: str, palest: float = 0.4) -> Colormap:
    """Return a scale from a pale to a dark shade. `palest` is the share of the colour at the pale end."""
    full = np.array(to_rgb(colour))
    middle = full if full.max() > 0.4 else full + 0.25
    return LinearSegmentedColormap.from_list(colour, [1 - palest * (1 - middle), middle, 0.3 * middle])


def panels(
    count: int, columns: int = 3, inches: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row. `inches` is the size of one panel."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    width, height = inches or ((6.4, 4.0) if count == 1 else _PANEL_INCHES)
    figure = Figure(figsize=(columns * width, rows * height), dpi=DOTS_PER_INCH)
    # Room to tell a colour bar's label from that of the next panel.
    figure.set_layout_engine("constrained", wspace=0.05)
    return figure, [tidy(figure.add_subplot(rows, columns, number + 1)) for number in range(count)]


def sections(counts: Sequence[int]) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure with a block of so many panels for each count, and the axes of each block."""
    if len(counts) == 1:
        size = {1: None, 2: (4.8, 3.4)}.get(counts[0], (3.8, 3.0))
        figure, axes = panels(counts[0], _columns(counts[0], 3), size)
        return figure, [axes]
    columns = [_columns(count, 4) for count in counts]
    rows = [math.ceil(count / across) for count, across in zip(counts, columns, strict=True)]
    size = (min(max(3.4 * max(columns) + 1.6, 7), 12.6), 2.8 * sum(rows) + 0.3)
    figure = Figure(figsize=size, dpi=DOTS_PER_INCH, layout="constrained")
    blocks = figure.subfigures(len(counts), squeeze=False, height_ratios=rows).flat
    return figure, [
        [tidy(block.add_subplot(down, across, number + 1)) for number in range(count)]
        for block, count, down, across in zip(blocks, counts, rows, columns, strict=True)
    ]


def _columns(count: int, most: int) -> int:
    """Return as few as fill the rows that `most` would."""
    return math.ceil(count / math.ceil(count / most))


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.ticklabel_format(scilimits=(-5, 9))
    return axes


def legend(place: Any, handles: Any = None, labels: Sequence[str] | None = None, **options: Any) -> None:
    """Add one to a panel or a figure. By default it has all that is labelled in the panel."""
    if handles is None:
        drawn = (*place.lines, *place.patches, *place.collections, *place.containers)
        handles = [item for item in drawn if not re.fullmatch(_UNLABELLED, item.get_label() or "")]
    look = {"frameon": False, "fontsize": 9, "title_fontsize": 9, "loc": "best"} | options
    # Written afterwards, since matplotlib leaves out a label that starts with an underscore.
    texts = place.legend(handles, ["label"] * len(handles), **look).get_texts()
    for text, label in zip(texts, labels or [item.get_label() for item in handles], strict=True):
        text.set_text(label)


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=10, loc="left")


def footnote(figure: Figure, notes: Sequence[str]) -> None:
    width = int(_FOOTNOTE_LETTERS_PER_INCH * figure.get_figwidth())
    if text := "\n".join(textwrap.fill(note, width) for note in notes if note):
        figure.supxlabel(text, fontsize=8, color="#555555", x=0.01, ha="left")


def is_geometric(values: np.ndarray) -> bool:
    """Say if values are spread more evenly on a log scale than on a linear one."""
    if (
        values.dtype.kind not in "fi"
        or len(values) < 3
        or values.min() <= 0
        or values.max() < 10 * values.min()
    ):
        return False
    middle = np.median(values)
    return bool(
        abs(middle - math.sqrt(values.min() * values.max())) < abs(middle - (values.min() + values.max()) / 2)
    )


def save(figure: Figure, path: PathLike) -> None:
    kind = kind_of_file(path, FILE_KINDS)
    # Journals refuse the Type 3 fonts that a PDF would otherwise get.
    with whole_file(path) as draft, rc_context({"pdf.fonttype": 42}), legible(figure):
        figure.savefig(draft, format=kind, dpi=figure.dpi)


def time_label(start: str | None) -> str:
    return f"time (days since {start})" if start else TIME


def dot_size(points: int) -> float:
    return 4.5 if points <= 60 else 2.5
