"""`--sel NAME=VALUE`: from names and values, typed or given in Python, to a narrower view."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpisim.analysis.view import REPEATS, View
from mpisim.errors import InputError, suggest
from mpisim.wording import shown

# A value or a list of values for each name. Text is read as the kind of value that the name has.
Selection = Mapping[str, Any] | None

_MOST_LISTED = 20


def select(view: View, sel: Selection, **others: Any) -> View:
    """Narrow the cases. `others` lists the values of what else can be selected: see `View.chosen`."""
    others = dict(view.study.strata) | others
    others = {name: values for name, values in others.items() if len(values) and name not in view.picks}
    for name, given in (sel or {}).items():
        if name in view.picks:
            values: Any = view.picks[name] if name in REPEATS else view.coordinate(name)
            view = view.narrowed(name, positions_of(name, given, values))
        elif name in others:
            # A Dataset that has been cut comes with a choice.
            values = view.levels.get(name) or view.chosen.get(name, others[name])
            chosen = [values[position] for position in positions_of(name, given, values)]
            view = replace(view, chosen={**view.chosen, name: chosen})
        else:
            raise InputError(f"--sel {name}: {_why_not(view, name)} {suggest(name, [*view.picks, *others])}")
    for name in view.picked_levels if not view.has_trajectories else ():
        raise InputError(
            f"--sel {name}: {view.label} has no trajectories, and its summaries are of all levels together. "
            "Run it with output.trajectories = true, or save a level's value under output.definitions."
        )
    return view


def positions_of(name: str, given: Any, values: Any) -> np.ndarray:
    wanted = list(given) if isinstance(given, list | tuple | range) or np.ndim(given) else [given]
    if not wanted:
        raise InputError(f"--sel {name}: no value is given. Give one or more.")
    return np.unique([_position(name, value, values) for value in wanted])


def _why_not(view: View, name: str) -> str:
    if name in view.study.cases.sampled:
        return f"'{name}' is sampled, so its cases are selected by their number along 'sample'."
    if name in view.study.cases.fixed:
        return f"'{name}' is not swept: it is {shown(view.study.cases.fixed[name])} in every case."
    if name in view.study.job.output.as_dict().get("sum", ()):
        return f"only totals over {name} were saved (output.sum)."
    if name == "step":
        return "only a store with snapshots has steps to select (output.snapshot_every)."
    return f"'{name}' cannot be selected here."


def _position(name: str, given: Any, values: Any) -> int:
    if isinstance(values[0], str | bool | np.bool_):
        text = shown(given) if isinstance(given, str | float) else str(given).lower()
        words = [shown(value) for value in values]
        return _position_of_word(name, text if text in words else text.strip("\"'"), words)
    number = _number(name, given)
    nearest = _nearest(number, values)
    # Room for a value that was printed to 15 digits.
    if not math.isclose(number, values[nearest], rel_tol=1e-12):
        raise InputError(
            f"--sel {name}={given}: there is no such value. The nearest is {shown(values[nearest])}."
        )
    return nearest


def _position_of_word(name: str, word: str, words: Sequence[str]) -> int:
    if word not in words:
        # The band that is spelt most like a number is not the nearest.
        cure = suggest("" if word.isdigit() and len(words) <= _MOST_LISTED else word, words)
        raise InputError(f"--sel {name}={word}: there is no such value. {cure}")
    return words.index(word)


def _number(name: str, given: Any) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"--sel {name}={given}: '{given}' is no finite number. Give one of the values of {name}."
        )
    return number


def _nearest(number: float, values: Any) -> int:
    if isinstance(values, range):
        return min(max(round((number - values.start) / values.step), 0), len(values) - 1)
    return int(np.abs(np.asarray(values) - number).argmin())
