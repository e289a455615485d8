"""How the error of a fixed-step method falls with its step."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpisim.analysis.opening import StoreLike, open_view
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.view import STATUS_NAMES, View, log
from mpisim.engines import engine_for
from mpisim.errors import InputError
from mpisim.job.methods import METHODS
from mpisim.job.status import Status

MEASURES = ("difference", "error", "order", "rounding", "status", "largest_good")
ORDERS = {name: method.order for name, method in METHODS.items() if method.order and not method.is_random}

_VALUES_AT_ONCE = 2**22
# An error of this many roundings needs no other explanation, however few the steps.
_LEAST_ROUNDINGS = 1000


def convergence(store: StoreLike, *, tolerance: float | None = None, sel: Selection = None) -> pd.DataFrame:
    """Return a row for each case of a study that sweeps `dt`, from the largest step to the smallest.

    Over saved times, compartments and levels, `error` is the largest deviation from a tight reference
    solution, and `difference` that from the run with the next smaller dt. `order` comes from the errors at
    this dt and the next larger. `rounding` is true from where rounding takes over. With a `tolerance`,
    `largest_good` marks the largest dt whose error is within it. Unsound cases give NaN.
    """
    return convergence_table(open_steps(store, sel), tolerance)


def open_steps(store: StoreLike, sel: Selection) -> View:
    view = open_view(store)
    if "dt" not in view.sizes:
        raise InputError(
            f"{view.label}: does not sweep dt. Run a compartment model with a fixed-step method, "
            "and with, say, dt = [1, 0.5, 0.25] under [sweep]."
        )
    if not view.has_trajectories:
        raise InputError(
            f"{view.label}: has no trajectories to compare. Run it with output.trajectories = true."
        )
    view = select(view, sel, compartment=view.study.compartments)
    _check_is_not_random(view)
    view.warn_of_gaps("No error, difference or order is taken from those.")
    return view


def _check_is_not_random(view: View) -> None:
    methods = view.coordinate("method") if "method" in view.sizes else view.study.settings["method"]
    for method in (method for method in methods if METHODS[method].is_random):
        raise InputError(
            f"{view.label}: '{method}' is random, so its runs have no error against the equations. "
            "Keep a deterministic method with --sel method=NAME, or compare the steps with `mpisim plot`."
        )


def convergence_table(view: View, tolerance: float | None = None) -> pd.DataFrame:
    if tolerance is not None and not 0 < tolerance < np.inf:
        raise InputError(f"--tolerance: {tolerance:g} will not do. Give a finite number above 0.")
    levels = math.prod(map(len, view.study.strata.values()))
    most = _VALUES_AT_ONCE // (len(view.study.times) * len(view.study.compartments) * levels)
    tables = [_table(Ladders.of(piece), tolerance) for piece in view.pieces(most, whole=["dt"])]
    return pd.concat(tables, ignore_index=True)


def ladder_names(table: pd.DataFrame) -> list[str]:
    """Return the columns that tell one series of steps from another."""
    return [name for name in table.columns if name not in ("dt", *MEASURES)]


@dataclass(frozen=True)
class Ladders:
    """Cases as (ladder, rung): those of a ladder differ only in dt, which falls from rung to rung."""

    view: View
    # The position of each among the view's cases.
    order: np.ndarray

    @classmethod
    def of(cls, view: View) -> "Ladders":
        positions = np.arange(view.count).reshape(tuple(view.sizes.values()))
        order = np.moveaxis(positions, list(view.sizes).index("dt"), -1).reshape(-1, view.sizes["dt"])
        return cls(view, order[:, np.argsort(-view.coordinate("dt"))])

    @property
    def compartments(self) -> list[str]:
        """Saved definitions have units of their own, so they count only if selected, or if alone."""
        study = self.view.study
        people = [name for name in study.compartments if name not in study.definitions]
        return list(self.view.chosen.get("compartment", people or study.definitions))

    def labels(self) -> dict[str, np.ndarray]:
        settings = {
            name: np.full(self.view.count, self.view.study.settings[name][0])
            for name in ("method", "precision")
        }
        columns = settings | self.view.case_columns(taken=MEASURES)
        columns["dt"] = columns.pop("dt")
        return {name: column[self.order] for name, column in columns.items()}

    def trajectories(self) -> np.ndarray:
        """Return (curve, ladder, rung, time), with a curve for each compartment at each of its levels."""
        by_level = (self.view.read_sound(name, by=self.view.study.strata) for name in self.compartments)
        curves = [_curve_first(values, self.view.count) for values in by_level]
        return np.concatenate(curves, dtype=np.float64)[:, self.order]

    def finals(self, name: str) -> np.ndarray:
        """Return a compartment's total at the end, as (ladder, rung)."""
        return self.view.read_sound(name, -1).ravel()[self.order]

    def reference(self) -> np.ndarray:
        """Return (curve, ladder, 1, time)."""
        study = self.view.study
        solved = engine_for(study).reference(self.view.case_numbers().ravel()[self.order[:, 0]])
        if (failed := solved["status"] != Status.OK).any():
            if failed.all() and not study.source.has_files:
                raise InputError(
                    f"{self.view.label}: gives no reference solution without the files of its job. "
                    "Give the store."
                )
            log.warning(
                "%s: the reference solution is flagged for some cases, which get no error.", self.view.label
            )
        by_level = (self.view.picked(name, solved[name], first=1) for name in self.compartments)
        curves = np.concatenate([_curve_first(one, len(failed)) for one in by_level])
        curves[:, failed] = np.nan
        return curves[:, :, None]


def _curve_first(values: np.ndarray, cases: int) -> np.ndarray:
    """From (*cases, *levels, time) to (curve, case, time)."""
    return values.reshape(cases, -1, values.shape[-1]).swapaxes(0, 1)


def _table(ladders: Ladders, tolerance: float | None) -> pd.DataFrame:
    labels, values, reference = ladders.labels(), ladders.trajectories(), ladders.reference()
    error = np.abs(values - reference).max(axis=(0, 3))
    difference = np.full_like(error, np.nan)
    difference[:, :-1] = np.abs(np.diff(values, axis=2)).max(axis=(0, 3))
    order = _observed_order(labels, error)
    columns = labels | {"difference": difference, "error": error, "order": order}
    size = np.abs(reference).max(axis=(0, 3))
    columns["rounding"] = _rounding_rules(
        labels, error / np.where(size > 0, size, 1), order, ladders.view.study.times[-1]
    )
    columns["status"] = np.array(STATUS_NAMES)[ladders.view.status.ravel()[ladders.order]]
    if tolerance is not None:
        is_good = (error <= tolerance) & (labels["method"] != "adaptive")
        columns["largest_good"] = is_good & (is_good.cumsum(axis=1) == 1)
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


def _observed_order(labels: dict[str, Any], error: np.ndarray) -> np.ndarray:
    order = np.full_like(error, np.nan)
    with np.errstate(all="ignore"):
        order[:, 1:] = np.diff(np.log(error)) / np.diff(np.log(labels["dt"]))
    return np.where(np.isfinite(order) & (labels["method"] != "adaptive"), order, np.nan)


def _rounding_rules(
    labels: dict[str, Any], relative_error: np.ndarray, order: np.ndarray, end: float
) -> np.ndarray:
    """Rounding rules once the error falls at under half its order, and is small enough to be rounding."""
    expected = np.select([labels["method"] == method for method in ORDERS], list(ORDERS.values()), np.nan)
    epsilon = np.where(labels["precision"] == "float32", np.finfo(np.float32).eps, np.finfo(np.float64).eps)
    could_be = relative_error <= epsilon * np.maximum(end / labels["dt"], _LEAST_ROUNDINGS)
    return np.logical_or.accumulate(could_be & (order < expected / 2), axis=1)
