"""A finished posterior as ArviZ's groups: the layout of its store."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mpisim.inference.posterior.drawing import Drawn
from mpisim.inference.posterior.sampler import CHAINS
from mpisim.inference.posterior.task import Task

_DRAWS = ("chain", "draw")
_TAKEN = (*_DRAWS, "time", "date", "last_day")


def groups(task: Task, drawn: Drawn) -> dict[str, xr.Dataset]:
    # The chains have the streams before it.
    random = np.random.default_rng([task.problem.job.seed, CHAINS])
    rows, parameters = task.rows, task.problem.parameters(drawn.values)
    from_prior = task.prior.values(task.prior.draw(random, task.draws))
    replicas = task.problem.likelihood.draw(random, drawn.means, parameters)
    is_point = ~np.isnan(rows.values)
    is_ahead = np.broadcast_to(np.arange(len(rows.times)) >= rows.fitted, is_point.shape)
    pointwise = np.full_like(drawn.means, np.nan)
    pointwise[:, is_point] = task.problem.likelihood.of_points(drawn.means, parameters)
    found = {
        "posterior": _parameters(task, drawn.values),
        "prior": _parameters(task, from_prior),
        "sample_stats": _sample_stats(task, drawn),
        "log_likelihood": _series(task, pointwise, is_point),
        "observed_data": _series(task, rows.values, is_point),
        "posterior_predictive": _series(task, replicas, is_point),
        "predictions": _series(task, replicas, is_ahead),
        "predictions_constant_data": _series(task, rows.held_out, is_ahead),
    }
    return {
        name: group.assign_coords(_draw_numbers(task)) if "chain" in group.dims else group
        for name, group in found.items()
    }


def _draw_numbers(task: Task) -> dict[str, np.ndarray]:
    return {"chain": np.arange(CHAINS), "draw": np.arange(task.draws // CHAINS)}


def _by_chain(values: np.ndarray) -> np.ndarray:
    return values.reshape(CHAINS, len(values) // CHAINS, *values.shape[1:])


def _parameters(task: Task, values: np.ndarray) -> xr.Dataset:
    model = task.problem.predictor.model
    variables: dict[str, Any] = {
        name: (_DRAWS, _by_chain(column)) for name, column in task.prior.space.named(values).items()
    }
    levels: dict[str, list[str]] = {}
    for name, constant in model.constants(task.problem.parameters(values)).items():
        strata = next(output.strata for output in model.equations.outputs if output.name == name)
        variables[name] = ((*_DRAWS, *strata), _by_chain(np.array(constant)))
        levels |= {stratum: list(model.strata[stratum]) for stratum in strata}
    return xr.Dataset(variables, levels)


def _sample_stats(task: Task, drawn: Drawn) -> xr.Dataset:
    chains = drawn.state.chains
    log_likelihood = np.array([chain.particles.log_likelihood for chain in chains])
    stages = np.full((3, CHAINS, drawn.state.stages - 1), np.nan)
    for number, chain in enumerate(chains):
        told = [(stage.temperature, stage.moves, stage.acceptance) for stage in chain.stages[1:]]
        stages[:, number, : len(told)] = np.transpose(told)
    by_stage = zip(("temperature", "moves", "acceptance"), stages, strict=True)
    return xr.Dataset(
        {
            "lp": (_DRAWS, log_likelihood + _by_chain(task.prior.log_density_of_values(drawn.values))),
            "log_evidence": ("chain", [chain.log_evidence for chain in chains]),
        }
        | {name: (("chain", "stage"), values) for name, values in by_stage}
    )


def _series(task: Task, values: np.ndarray, kept: np.ndarray) -> xr.Dataset:
    """Return a variable for each series of `values` (..., series, row), at the rows that are `kept` of it.

    ArviZ takes no gaps, so a series that lacks rows which others have gets a time of its own.
    """
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    timeline, leading = task.rows.timeline, _DRAWS if values.ndim == 3 else ()
    values = _by_chain(values) if leading else values
    for series, (name, label) in enumerate(_names(task)):
        own = "" if (kept[series] == kept.any(axis=0)).all() else f"_{series}"
        if own and not kept[series].any():
            continue
        variables[name] = ((*leading, f"time{own}"), values[..., series, kept[series]], {"long_name": label})
        for key, along in {
            "time": timeline.times,
            "date": timeline.dates,
            "last_day": timeline.last_days,
        }.items():
            if along is not None:
                coordinates[key + own] = (
                    f"time{own}",
                    along[kept[series]].astype(float if key == "time" else object),
                )
    return xr.Dataset(variables, coordinates)


def _names(task: Task) -> Iterator[tuple[str, str]]:
    """Yield a name for each series that a folder and a netCDF variable can have, and its label."""
    taken = {*_TAKEN, *(f"{key}_{series}" for key in _TAKEN for series in range(len(task.rows.observations)))}
    for observation in task.rows.observations:
        name = re.sub(r"[/\\\x00-\x1f\x7f]|^\W|^__|\s$", "_", observation.label[:50]) or "_"
        while name.casefold() in taken or name == "zarr.json":
            name += "_"
        taken.add(name.casefold())
        yield name, observation.label
