"""`mpisim.analysis.plot`: choosing the picture that suits a store."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpisim.analysis.figures import style
from mpisim.analysis.figures.agent_map import draw_snapshot
from mpisim.analysis.figures.curves import draw_curves
from mpisim.analysis.figures.family import draw_family
from mpisim.analysis.figures.fit import draw_fit
from mpisim.analysis.figures.fonts import settle_text
from mpisim.analysis.figures.likelihood import draw_likelihood
from mpisim.analysis.figures.posterior import draw_posterior
from mpisim.analysis.figures.reproduction import MOST_REPRODUCTIONS, draw_reproduction
from mpisim.analysis.figures.summaries import draw_bars, draw_heat_maps, draw_histograms, draw_responses
from mpisim.analysis.figures.thinning import Thinned
from mpisim.analysis.infections import has_infections
from mpisim.analysis.measures import LIKELIHOOD, interventions_in, summaries_in
from mpisim.analysis.opening import (
    StoreLike,
    is_fit,
    is_posterior,
    label_of,
    open_fit,
    open_posterior,
    open_view,
)
from mpisim.analysis.output import PathLike, kind_of_file
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.view import View
from mpisim.errors import InputError
from mpisim.job.methods import METHODS

_MOST_ROWS_OF_MAPS = 4
_REPRODUCTION = "reproduction"


def plot(store: StoreLike, output: PathLike | None = None, *, sel: Selection = None) -> Figure:
    """Return the figure that suits what `sel` leaves of the store, and save it if `output` is given.

    Besides the dimensions of the cases, `sel` takes `compartment`, `summary`, `intervention`, each stratum,
    and `step` for a map of agents.
    """
    if output is not None:
        kind_of_file(output, style.FILE_KINDS)
    if is_posterior(store):
        figure = draw_posterior(open_posterior(store), sel)
    else:
        figure = _plot_fit(store, sel) if is_fit(store) else _plot_study(open_view(store), sel)
    if output is None:
        return settle_text(figure)
    style.save(figure, output)
    return figure


def _plot_fit(store: StoreLike, sel: Selection) -> Figure:
    if sel:
        raise InputError(f"{label_of(store)}: holds a fit, which has no cases to select. Leave out --sel.")
    return draw_fit(open_fit(store))


def _plot_study(view: View, sel: Selection) -> Figure:
    others = {
        "summary": summaries_in(view) + [_REPRODUCTION] * has_infections(view),
        "intervention": interventions_in(view),
        "step": view.study.snapshot_steps,
    }
    view = select(view, sel, compartment=view.study.variables, **others)
    if "step" in view.chosen:
        return draw_snapshot(view)
    shown_cases = Thinned(view)
    draw = _suiting(shown_cases, sel or {})
    view, treatment = shown_cases.view, "Flagged cases are dotted, and pending ones left out."
    if draw not in (draw_curves, draw_family) or view.repeats > 1:
        is_map = draw in (draw_heat_maps, draw_likelihood) and len(view.swept) > 1
        treatment = "They are grey." if is_map and view.repeats == 1 else "They are left out."
    view.warn_of_gaps(treatment)
    if gaps := view.describe_gaps():
        shown_cases.notes.append(f"{gaps.capitalize()}. {treatment}")
    return draw(shown_cases)


def _is_about_likelihood(view: View, sel: Mapping[str, Any]) -> bool:
    if "summary" in sel:
        return view.chosen["summary"] == [LIKELIHOOD] and bool(view.swept or view.sizes.get("sample", 1) > 1)
    is_free = sel.keys() <= view.sizes.keys()
    return is_free and LIKELIHOOD in summaries_in(view) and view.swept not in ([], ["method"])


def _suiting(shown_cases: Thinned, sel: Mapping[str, Any]) -> Callable[[Thinned], Figure]:
    """Return what draws these cases, and narrow them to what it can show."""
    if _REPRODUCTION in shown_cases.view.chosen.get("summary", ()):
        return _draw_reproduction
    if _is_about_likelihood(shown_cases.view, sel):
        return draw_likelihood
    over_time = shown_cases.view.has_trajectories and "summary" not in shown_cases.view.chosen
    random = _sort_out_methods(shown_cases, over_time)
    shown_cases.hold(_names_too_many(shown_cases.view))
    view = shown_cases.view
    if over_time and (not view.swept or (random and view.swept == ["method"])):
        return draw_curves
    if over_time and len(view.swept) == 1:
        return draw_family
    if view.swept:
        return draw_responses if len(view.swept) == 1 else draw_heat_maps
    return draw_histograms if view.repeats > 1 else draw_bars


def _draw_reproduction(shown_cases: Thinned) -> Figure:
    view = shown_cases.view
    if len(view.chosen["summary"]) > 1 or view.picked_levels:
        raise InputError(
            f"--sel summary={_REPRODUCTION}: is of all agents, and stands alone. Select only cases with it."
        )
    shown_cases.hold(view.swept[1:])
    for name in view.swept[:1]:
        shown_cases.thin(name, MOST_REPRODUCTIONS)
    figure, (axes,) = style.panels(1)
    style.footnote(figure, shown_cases.footnotes(draw_reproduction(axes, shown_cases.view)))
    return figure


def _sort_out_methods(shown_cases: Thinned, over_time: bool) -> bool:
    """Set a deterministic method aside, to be drawn over the random ones. Say if only those remain."""
    view = shown_cases.view
    if "method" not in view.sizes:
        return False
    methods, others = view.coordinate("method"), [name for name in view.swept if name != "method"]
    is_random = np.array([METHODS[method].is_random for method in methods])
    if not is_random.any():
        # Its replicates are all the same.
        shown_cases.view = view.narrowed("replicate", slice(1)) if "replicate" in view.sizes else view
        return False
    if len(others) > 1 or not (over_time or (is_random.sum() == 1 and (others or view.repeats > 1))):
        return False
    for place in np.flatnonzero(~is_random)[:1]:
        shown_cases.equations = int(view.picks["method"][place])
        shown_cases.notes.append(f"Dashed: the equations, by the method {methods[place]}.")
    shown_cases.view = view.narrowed("method", np.flatnonzero(is_random))
    shown_cases.hold(["method"] * bool(others and is_random.sum() > 1))
    return True


def _names_too_many(view: View) -> list[str]:
    """Return the swept names beyond the two longest, save one that is short enough for rows of panels."""
    others = sorted(view.swept, key=lambda name: -view.sizes[name])[2:]
    in_rows = next((name for name in others if view.sizes[name] <= _MOST_ROWS_OF_MAPS), None)
    return [name for name in others if name != in_rows]
