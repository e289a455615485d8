"""The single numbers of a case: a peak, its time, a final value, an intervention's times, the likelihood."""

from typing import NamedTuple

import numpy as np

from mpisim.analysis.view import View
from mpisim.errors import InputError, suggest
from mpisim.store.layout import SUMMARIES

OF_INTERVENTIONS = ("first_on", "time_on")
LIKELIHOOD = "log_likelihood"

_VALUES_AT_ONCE = 2**22


class Measure(NamedTuple):
    summary: str
    # A compartment or an intervention. The likelihood is of neither.
    of: str = ""


def summaries_in(view: View) -> list[str]:
    """A job that does not ask for the later ones may have variables of their names."""
    extras = (name for name in (*OF_INTERVENTIONS, LIKELIHOOD) if name not in view.study.variables)
    has_curves = view.has_trajectories
    return [name for name in SUMMARIES if has_curves or name not in view.absent] + [
        name for name in extras if name in view.layout.results and name not in view.absent
    ]


def interventions_in(view: View) -> list[str]:
    has_any = not set(OF_INTERVENTIONS).isdisjoint(summaries_in(view))
    return view.dataset["intervention"].values.tolist() if has_any else []


def measures_of(view: View, summary: str, compartments: list[str] | None = None) -> list[Measure]:
    """Return those selected, or else those of `compartments`, or else all."""
    if summary == LIKELIHOOD:
        return [Measure(summary)]
    if summary in OF_INTERVENTIONS:
        return [Measure(summary, name) for name in view.chosen.get("intervention", interventions_in(view))]
    known = view.study.compartments
    names = view.chosen.get("compartment", compartments or known)
    if set(names).isdisjoint(known):
        raise InputError(f"--sel compartment={names[0]}: a flow has no summaries. {suggest(names[0], known)}")
    return [Measure(summary, name) for name in names if name in known]


def read_measure(view: View, measure: Measure) -> np.ndarray:
    """Return it in the shape of the view. Pending cases are NaN, and flagged ones are as stored."""
    summary, name = measure
    if summary == LIKELIHOOD:
        return view.read(summary)
    if summary in OF_INTERVENTIONS:
        return view.read(summary, interventions_in(view).index(name))
    if not is_from_curve(view, measure):
        return view.read(summary, view.study.compartments.index(name))
    pieces = view.pieces(max(_VALUES_AT_ONCE // len(view.study.times), 1))
    values = [_of_curves(piece.read(name), summary, view.study.times).ravel() for piece in pieces]
    return np.concatenate(values).reshape(tuple(view.sizes.values()))


def read_measures(view: View, measures: list[Measure]) -> np.ndarray:
    """Return several of one summary, along a last axis. Each file is read once, where that is enough."""
    if measures[0].summary in SUMMARIES and not any(is_from_curve(view, one) for one in measures):
        return view.read(measures[0].summary, [view.study.compartments.index(one.of) for one in measures])
    found = {one: read_measure(view, one) for one in set(measures)}
    return np.stack([found[one] for one in measures], axis=-1)


def read_sound_measure(view: View, measure: Measure) -> np.ndarray:
    return np.where(view.is_sound, read_measure(view, measure), np.nan)


def is_from_curve(view: View, measure: Measure) -> bool:
    """The stored summaries are of totals, so those of some levels come from the saved times."""
    return measure.summary in SUMMARIES and (
        measure.summary in view.absent
        or not view.picked_levels.keys().isdisjoint(view.study.strata_of(measure.of))
    )


def describe_origin(view: View, measures: list[Measure]) -> str:
    return "These summaries are taken from the saved times." * any(
        is_from_curve(view, one) for one in measures
    )


def _of_curves(curves: np.ndarray, summary: str, times: np.ndarray) -> np.ndarray:
    if summary == "final":
        return curves[..., -1]
    peak = curves.max(axis=-1)
    return peak if summary == "peak" else np.where(np.isnan(peak), np.nan, times[curves.argmax(axis=-1)])
