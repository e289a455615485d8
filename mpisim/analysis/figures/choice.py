"""`mpisim.analysis.plot`: choosing the picture that suits a store."""

from collections.abc import Callable

from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.agent_map import draw_snapshot
from mpisim.analysis.figures.curves import draw_curves, draw_family
from mpisim.analysis.figures.fit import draw_fit
from mpisim.analysis.figures.summaries import draw_bars, draw_heat_maps, draw_histograms, draw_responses
from mpisim.analysis.figures.thinning import Thinned
from mpisim.analysis.opening import StoreLike, is_fit, label_of, open_fit, open_view
from mpisim.analysis.output import PathLike, kind_of_file
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.snapshots import saved_steps
from mpisim.analysis.view import View
from mpisim.errors import InputError, suggest
from mpisim.store.layout import SUMMARIES

_MOST_ROWS_OF_MAPS = 4


def plot(store: StoreLike, output: PathLike | None = None, *, sel: Selection = None) -> Figure:
    """Return the figure that suits what `sel` leaves of the store, and save it if `output` is given.

    Besides the dimensions of the cases, `sel` takes `compartment`, `summary`, and `step` for a map of agents.
    """
    if output is not None:
        kind_of_file(output, style.FILE_KINDS)
    figure = _plot_fit(store, sel) if is_fit(store) else _plot_study(open_view(store), sel)
    if output is not None:
        style.save(figure, output)
    return figure


def _plot_fit(store: StoreLike, sel: Selection) -> Figure:
    if sel:
        raise InputError(f"{label_of(store)}: holds a fit, which has no cases to select. Leave out --sel.")
    return draw_fit(open_fit(store))


def _plot_study(view: View, sel: Selection) -> Figure:
    view = select(
        view, sel, compartment=view.study.variables, summary=list(SUMMARIES), step=saved_steps(view)
    )
    if "step" in view.chosen:
        return draw_snapshot(view)
    shown_cases = Thinned(view)
    shown_cases.hold(_names_too_many(view))
    draw = _suiting(shown_cases.view)
    treatment = "Flagged cases are dotted, and pending ones left out."
    if draw not in (draw_curves, draw_family) or view.repeats > 1:
        treatment = "They are grey." if draw is draw_heat_maps and view.repeats == 1 else "They are left out."
    shown_cases.view.warn_of_gaps(treatment)
    if gaps := shown_cases.view.describe_gaps():
        shown_cases.notes.append(f"{gaps.capitalize()}. {treatment}")
    return draw(shown_cases)


def _names_too_many(view: View) -> list[str]:
    """Return the swept names beyond the two longest, save one that is short enough for rows of panels."""
    others = sorted(view.swept, key=lambda name: -view.sizes[name])[2:]
    in_rows = next((name for name in others if view.sizes[name] <= _MOST_ROWS_OF_MAPS), None)
    return [name for name in others if name != in_rows]


def _suiting(view: View) -> Callable[[Thinned], Figure]:
    if view.has_trajectories and "summary" not in view.chosen and len(view.swept) < 2:
        return draw_family if view.swept else draw_curves
    compartments = view.study.compartments
    for name in set(view.chosen.get("compartment", ())) - set(compartments):
        raise InputError(f"--sel compartment={name}: a flow has no summaries. {suggest(name, compartments)}")
    if view.swept:
        return draw_responses if len(view.swept) == 1 else draw_heat_maps
    return draw_histograms if view.repeats > 1 else draw_bars
