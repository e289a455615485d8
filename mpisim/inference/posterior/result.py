"""A finished posterior as a DataTree, with its summary in the root's attributes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from mpisim.inference.posterior.cautions import cautions
from mpisim.inference.posterior.diagnostics import effective_size, rhat
from mpisim.inference.posterior.drawing import Drawn
from mpisim.inference.posterior.groups import groups
from mpisim.inference.posterior.task import Task
from mpisim.observation.forecasts import scores
from mpisim.store.root import root_attributes
from mpisim.wording import finite_or_none

_STATISTICS = {
    "mean": np.mean,
    "sd": lambda draws: np.std(draws, ddof=1),
    "lower": lambda draws: np.quantile(draws, 0.025),
    "upper": lambda draws: np.quantile(draws, 0.975),
    "ess": effective_size,
    "rhat": rhat,
}


def first_attributes(task: Task) -> dict[str, Any]:
    """Return those that are known before anything is drawn."""
    problem, rows, timeline = task.problem, task.rows, task.rows.timeline
    ends = timeline.times if timeline.last_days is None else timeline.last_days
    return root_attributes(
        "posterior",
        problem.job.as_dict(),
        inputs=problem.source.input_digests(),
        draws=task.draws,
        finished=False,
        points=len(problem.likelihood.points),
        start_date=timeline.start_date,
        fitted_until=float(timeline.times[rows.fitted - 1]),
        reference_date=ends[rows.fitted - 1].item(),
        notes=task.notes,
        data_warnings=task.data_warnings,
    )


def posterior_tree(task: Task, drawn: Drawn, platforms: list[dict[str, str]]) -> xr.DataTree:
    with np.errstate(all="ignore"):
        found = groups(task, drawn)
        summary = _estimates(found["posterior"]) | _evidence(found["sample_stats"].log_evidence.values)
    summary["scores"] = dict(_scores(found["predictions"], found["predictions_constant_data"]))
    more = {
        "finished": True,
        "summary": summary,
        "warnings": cautions(task, drawn, summary),
        "platforms": platforms,
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=first_attributes(task) | more), **found})


def _estimates(posterior: xr.Dataset) -> dict[str, Any]:
    scalars = dict(_scalars(posterior))
    return {
        key: {name: finite_or_none(statistic(draws)) for name, draws in scalars.items()}  # type: ignore[operator]
        for key, statistic in _STATISTICS.items()
    }


def _scalars(posterior: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the draws (chain, draw) of each variable, level by level."""
    for name, variable in posterior.data_vars.items():
        for place in np.ndindex(variable.shape[2:]):
            levels = [
                str(variable[stratum].values[n]) for stratum, n in zip(variable.dims[2:], place, strict=True)
            ]
            yield f"{name}[{', '.join(levels)}]" if levels else str(name), variable.values[..., *place]


def _evidence(by_chain: np.ndarray) -> dict[str, float]:
    """A chain's evidence is unbiased, and its logarithm is not, so the mean is that of the evidences."""
    return {
        "log_evidence": float(logsumexp(by_chain) - np.log(len(by_chain))),
        "log_evidence_error": float(by_chain.std(ddof=1) / np.sqrt(len(by_chain))),
    }


def _scores(predictions: xr.Dataset, held_out: xr.Dataset) -> Iterator[tuple[str, dict[str, float | None]]]:
    for name, seen in held_out.data_vars.items():
        if seen.notnull().any():
            found = scores(predictions[name].values, seen.values)
            yield (
                seen.attrs["long_name"],
                {key: value if np.isfinite(value) else None for key, value in found.items()},
            )
