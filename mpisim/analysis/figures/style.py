"""The look of every figure: colours, panels, labels and files."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure

from mpisim.analysis.output import PathLike, kind_of_file, whole_file

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = {"S": "#0072B2", "I": "#D55E00", "R": "#009E73", "E": "#E69F00", "Q": "#CC79A7", "D": "#333333"}
GREY = "#777777"
TIME = "time (days)"
PEOPLE = "people"
FILE_KINDS = ("png", "svg", "pdf")
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))

_SPARE_COLOURS = ("#56B4E9", "#882255", "#999933", "#332288", "#8C613C", "#999999")
_PANEL_INCHES = (3.7, 3.0)
_DOTS_PER_INCH = 150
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
    figure = Figure(figsize=(columns * width, rows * height), dpi=_DOTS_PER_INCH)
    # Room to tell a colour bar's label from that of the next panel.
    figure.set_layout_engine("constrained", wspace=0.05)
    return figure, [tidy(figure.add_subplot(rows, columns, number + 1)) for number in range(count)]


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return axes


def legend(axes: Axes, *entries: Any, **options: Any) -> None:
    axes.legend(*entries, **{"frameon": False, "fontsize": 9, "title_fontsize": 9, "loc": "best"} | options)


def title(axes: Axes, text: str) -> None:
    # A user's column may be called "$ spent, in $", which is no formula.
    axes.set_title(text, fontsize=10, loc="left", parse_math=False)


def footnote(figure: Figure, notes: Sequence[str]) -> None:
    width = int(_FOOTNOTE_LETTERS_PER_INCH * figure.get_figwidth())
    if text := "\n".join(textwrap.fill(note, width) for note in notes if note):
        figure.supxlabel(text, fontsize=8, color="#555555", x=0.01, ha="left", parse_math=False)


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
    with whole_file(path) as draft, rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, format=kind, dpi=figure.dpi)
