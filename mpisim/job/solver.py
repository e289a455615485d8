"""Solver settings: their defaults, their limits, and the times at which a case is saved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.bounds import Bounds
from mpisim.job.methods import METHODS
from mpisim.job.ode_schema import TimeTable
from mpisim.job.ranges import as_typed, evenly_spaced
from mpisim.job.solver_schema import Method, NewtonStop, Precision, SolverTable

MAX_STEPS = 2_000_000_000
MAX_SAVED_TIMES = 10_000_000

SWEEPABLE = {"method": Method, "dt": Bounds(1e-300), "precision": Precision, "newton_stop": NewtonStop}
_DEFAULT_TOLERANCES = {
    "float64": {"rtol": 1e-8, "atol": 1e-8, "newton_tol": 1e-10},
    "float32": {"rtol": 1e-5, "atol": 1e-5, "newton_tol": 1e-5},
}
_KEYS = dict.fromkeys(key for method in METHODS.values() for key in method.keys)
_USED_BY = {key: [name for name, method in METHODS.items() if key in method.keys] for key in _KEYS}


@dataclass(frozen=True)
class Solver:
    """The settings of one case. Each method ignores those that are not its own."""

    method: str = "adaptive"
    precision: str = "float64"
    dt: float = math.nan
    rtol: float = _DEFAULT_TOLERANCES["float64"]["rtol"]
    atol: float = _DEFAULT_TOLERANCES["float64"]["atol"]
    max_step: float = math.inf
    newton_stop: str = "update"
    newton_tol: float = _DEFAULT_TOLERANCES["float64"]["newton_tol"]


def is_random(method: str) -> bool:
    return METHODS[method].is_random


def build_solver(table: SolverTable, end: float, swept: Mapping[str, Any]) -> Solver:
    """Return the settings of a case whose swept settings have the values `swept`."""
    given = {**table.as_dict(), **swept}
    if steps := given.pop("steps", None):
        given.setdefault("dt", float(as_typed(end) / steps))
    return Solver(**{**_DEFAULT_TOLERANCES[given["precision"]], **given})


def checked_solver_table(table: SolverTable, end: float, swept: Mapping[str, np.ndarray]) -> SolverTable:
    """Return the table with the defaults filled in that hold for every case."""
    given = {name: [value] for name, value in table.as_dict().items()}
    given |= {name: swept[name].tolist() for name in SWEEPABLE if name in swept}
    places = {name: f"{'sweep' if name in swept else 'solver'}.{name}" for name in given}
    used = {key for key, methods in _USED_BY.items() if set(methods) & set(given["method"])}
    for key in _USED_BY:
        if key in given and key not in used:
            raise InputError(
                f"{places[key]}: the method '{given['method'][0]}' does not use it. "
                f"Remove it, or set solver.method to {' or '.join(_USED_BY[key])}."
            )
    if "dt" in used:
        _check_step(table, end, given, places)
    _check_tolerances(table, given["precision"])
    defaults: dict[str, Any] = {"newton_stop": Solver.newton_stop}
    if len(given["precision"]) == 1:
        defaults |= _DEFAULT_TOLERANCES[given["precision"][0]]
    return table.model_copy(update={key: defaults[key] for key in defaults if key in used - given.keys()})


def _check_step(table: SolverTable, end: float, given: dict[str, list[Any]], places: dict[str, str]) -> None:
    if table.dt and table.steps:
        raise InputError("solver: both 'dt' and 'steps' are given. Keep one.")
    key = "dt" if "dt" in given else "steps"
    if key not in given:
        raise InputError("solver.dt: missing. A fixed-step method needs 'dt' or 'steps'.")
    steps = end / min(given["dt"]) if key == "dt" else given["steps"][0]
    if steps > MAX_STEPS:
        raise InputError(
            f"{places[key]}: {min(given[key]):.15g} makes {steps:.3g} steps, and the limit is {MAX_STEPS:,}. "
            "Take longer steps, or the adaptive method."
        )


def _check_tolerances(table: SolverTable, precisions: list[str]) -> None:
    coarsest = min(precisions)
    least = 4 * float(np.finfo(coarsest).eps)
    for key in ("rtol", "newton_tol"):
        value = getattr(table, key)
        if value is not None and not least <= value < 1:
            raise InputError(
                f"solver.{key}: {value:.15g} is out of reach in {coarsest}. "
                f"Give {least:.1e} or more, and below 1."
            )


def saved_times(time: TimeTable, solver: SolverTable, swept: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return 0, each multiple of `save_every`, and the end."""
    assert time.end
    end = as_typed(time.end)
    interval = _one_step(end, solver, swept) if time.save_every == "step" else as_typed(time.save_every)
    # A multiple within rounding of the end is the end: save_every = 1/3 cannot be typed exactly.
    count = math.ceil(end / interval * (1 - Fraction(1, 10**14)))
    if count > MAX_SAVED_TIMES:
        raise InputError(
            f"time.save_every: {float(interval):.15g} up to {time.end:.15g} gives more than "
            f"{MAX_SAVED_TIMES:,} saved times. Save less often."
        )
    times = np.append(evenly_spaced(Fraction(0), interval, count), time.end)
    check_on_grid(times, "time", solver, time.end, swept)
    return times


def check_on_grid(
    times: np.ndarray, place: str, solver: SolverTable, end: float, swept: Mapping[str, np.ndarray]
) -> None:
    """Refuse times between two steps of a random method, which has no state there."""
    methods = swept["method"].tolist() if "method" in swept else [solver.method]
    for method in (name for name in methods if is_random(name) and "dt" in METHODS[name].keys):
        for dt in swept["dt"].tolist() if "dt" in swept else [build_solver(solver, end, {}).dt]:
            for time in times[np.abs(times / dt - np.rint(times / dt)) > 1e-6][:1]:
                raise InputError(
                    f"{place}: t = {time:.15g} lies between two steps of {method}, with dt = {dt:.15g}. "
                    'Choose a dt that divides it, such as "1/7".'
                )


def _one_step(end: Fraction, solver: SolverTable, swept: Mapping[str, np.ndarray]) -> Fraction:
    sizes = swept["dt"].tolist() if "dt" in swept else [solver.dt] if solver.dt else []
    if len(sizes) == 1:
        return as_typed(sizes[0])
    if sizes or not solver.steps:
        raise InputError("time.save_every: 'step' needs one fixed step size. Give a number of days instead.")
    return end / solver.steps
