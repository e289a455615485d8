"""A finished fit as a Dataset: the layout of its store."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mpisim.inference.fitting.cautions import cautions
from mpisim.inference.fitting.estimation import Inference
from mpisim.inference.fitting.search import agreeing
from mpisim.inference.fitting.task import Task
from mpisim.job.cases import Cases
from mpisim.observation.data import counts_from_before_start
from mpisim.store.layout import DAYS
from mpisim.store.root import root_attributes

Variables = dict[str, tuple[Any, ...]]

_CURVE_POINTS = 401


def fit_dataset(task: Task, inference: Inference) -> xr.Dataset:
    space = task.objective.space
    best = space.named(space.values(inference.best.position[None]))
    fitted = task.problem.predictor.predict(best)[0]
    variables = (
        _estimates(task, inference)
        | _points(task, inference, fitted)
        | _curve(task, best)
        | _profiles(task, inference)
        | _starts(task, inference)
    )
    result = xr.Dataset(
        variables, attrs=_attributes(task, [*task.data.warnings, *cautions(task, inference, fitted)])
    )
    if task.sweep:
        surface = task.objective.reported(inference.search.surface)
        result = _with_surface(result, task.sweep.cases, surface)
    return result.set_coords("date") if "date" in variables else result


def _attributes(task: Task, warnings: list[str]) -> dict[str, Any]:
    data = task.data
    dated = {"start_date": data.timeline.start_date} if data.timeline.start_date else {}
    inputs, points = task.problem.source.input_digests(), len(task.problem.likelihood.points)
    return root_attributes(
        "fit",
        task.problem.job.as_dict(),
        inputs=inputs,
        points=points,
        losses=[measure.loss_name for measure in task.problem.likelihood.measures],
        notes=data.notes,
        warnings=warnings,
        **dated,
    )


def _estimates(task: Task, inference: Inference) -> Variables:
    objective, space, best = task.objective, task.objective.space, inference.best
    lower, upper = space.values(np.array([(below.end, above.end) for below, above in inference.profiles]).T)
    return {
        "parameter": ("parameter", list(space.names)),
        "estimate": ("parameter", space.values(best.position)),
        "stderr": ("parameter", inference.errors),
        "lower": ("parameter", lower),
        "upper": ("parameter", upper),
        "loss": ((), objective.reported(best.misfit)),
        "aic": ((), best.misfit + 2 * len(space.names) if objective.is_likelihood else np.nan),
    }


def _points(task: Task, inference: Inference, fitted: np.ndarray) -> Variables:
    data, objective = task.data, task.objective
    residuals = np.full_like(fitted, np.nan)
    values = objective.space.values(inference.best.position[None])
    parameters, means = task.problem.parameters(values), objective.means_at(values)
    with np.errstate(all="ignore"):
        residuals[data.counted] = np.hstack(
            [
                part.loss.residuals(part.observed, means[:, part.points], part.noise(parameters))
                for part in objective.likelihood.parts
            ]
        )[0]
    dated: Variables = {} if data.timeline.dates is None else {"date": ("time", data.timeline.dates)}
    tested: Variables = {} if np.isnan(data.out_of).all() else {"out_of": (("series", "time"), data.out_of)}
    return (
        {
            "series": ("series", [observation.label for observation in data.observations]),
            "time": ("time", data.timeline.times, DAYS),
            "data": (("series", "time"), data.values),
            "fitted": (("series", "time"), _without_early_counts(task, fitted, data.timeline.since)),
            "residual": (("series", "time"), residuals),
        }
        | dated
        | tested
    )


def _curve(task: Task, best: dict[str, np.ndarray]) -> Variables:
    timeline, origin = task.data.timeline, task.problem.origin
    end = max(timeline.times[-1], task.problem.job.end or 0)
    times = np.linspace(origin, end, _CURVE_POINTS)
    # Counting over the rows' own intervals makes the curve pass through the fitted values.
    since = times - np.interp(times, timeline.times, timeline.times - timeline.since)
    predictor = replace(task.problem.predictor, times=times - origin, since=np.maximum(since - origin, 0))
    curve = _without_early_counts(task, predictor.predict(best)[0], since)
    return {"curve_time": ("curve_time", times, DAYS), "curve": (("series", "curve_time"), curve)}


def _without_early_counts(task: Task, values: np.ndarray, since: np.ndarray) -> np.ndarray:
    return np.where(counts_from_before_start(task.data.observations, since), np.nan, values)


def _profiles(task: Task, inference: Inference) -> Variables:
    objective, space = task.objective, task.objective.space
    walked = [[inference.best, *below.points, *above.points] for below, above in inference.profiles]
    values, misfits = np.full((2, len(walked), max(map(len, walked))), np.nan)
    for axis, points in enumerate(walked):
        found = {
            space.values(point.position)[axis]: point.misfit for point in points if point.misfit < np.inf
        }
        values[axis, : len(found)], misfits[axis, : len(found)] = np.transpose(sorted(found.items()))
    return {
        "profile_value": (("parameter", "profile_point"), values),
        "profile_loss": (("parameter", "profile_point"), objective.reported(misfits)),
        "profile_threshold": ((), objective.reported(inference.noise.threshold)),
    }


def _starts(task: Task, inference: Inference) -> Variables:
    objective, starts = task.objective, inference.search.starts
    initial = objective.space.values(np.array([start.position for start in starts]))
    initial[:, ~objective.in_model] = np.nan
    ends = objective.space.values(np.array([start.end.position for start in starts]))
    return {
        "start_origin": ("start", [start.origin for start in starts]),
        "start_initial": (("start", "parameter"), initial),
        "start_estimate": (("start", "parameter"), ends),
        "start_loss": ("start", objective.reported(np.array([start.end.misfit for start in starts]))),
        "start_agrees": ("start", agreeing(objective, starts, inference.best)),
    }


def _with_surface(result: xr.Dataset, cases: Cases, surface: np.ndarray) -> xr.Dataset:
    taken = {*result.variables, *result.dims, "loss_surface"}
    names = {name: f"swept_{name}" if name in taken else name for name in (*cases.sizes, *cases.sampled)}
    coordinates = {names[name]: (names[name], values) for name, values in cases.swept.items()}
    for name in cases.sampled:
        coordinates[names[name]] = ("sample", cases.sample_column(name, np.arange(cases.sizes["sample"])))
    dimensions = [names[name] for name in cases.sizes]
    shaped = surface.reshape(tuple(cases.sizes.values()))
    return result.assign_coords(coordinates).assign(loss_surface=(dimensions, shaped))
