"""The reasons not to take a posterior at face value."""

from collections.abc import Iterator, Mapping

import numpy as np

from mpisim.inference.posterior.drawing import Drawn
from mpisim.inference.posterior.task import Task
from mpisim.observation.likelihood import Measure
from mpisim.wording import describe_values

_MOST_RHAT, _MOST_EVIDENCE_ERROR = 1.05, 0.5
# The greatest difference between the posterior's and the prior's distribution function, beyond chance.
_LEAST_CHANGE = 0.05
# Draws pile up if 2.5 % lie nearer to a bound than this share of the median's distance. A flat density: 0.05.
_PILED = 0.08
# Beyond this, the moves stick at estimates that came out high.
_MOST_FILTER_NOISE = 1.7
_WIDEN = "Widen the bounds, unless nothing beyond them is possible."


def cautions(task: Task, drawn: Drawn, summary: Mapping) -> list[str]:
    axes = range(len(task.prior.space.names))
    return [
        *task.data_warnings,
        *_about_chains(drawn, summary),
        *_about_filter(task, drawn),
        *(
            message
            for axis in axes
            for message in _about_parameter(task, drawn.values[:, axis], axis, summary)
        ),
        *_about_failures(task, drawn),
    ]


def _about_chains(drawn: Drawn, summary: Mapping) -> Iterator[str]:
    cure = "Take more --draws, or narrow the priors."
    apart = {
        name: value for name, value in summary["rhat"].items() if value is not None and value > _MOST_RHAT
    }
    if apart:
        yield f"the chains disagree on {', '.join(apart)}: R-hat is up to {max(apart.values()):.2f}. {cure}"
    elif (error := summary["log_evidence_error"]) > _MOST_EVIDENCE_ERROR:
        yield f"the chains disagree on the log evidence, by ±{error:.1f}: one may have missed a mode. {cure}"


def _about_filter(task: Task, drawn: Drawn) -> Iterator[str]:
    if drawn.filter_noise > _MOST_FILTER_NOISE:
        particles = task.scorer.particles
        yield (
            f"the filter's log-likelihood is too noisy for fit.particles = {particles}: its sd is "
            f"{drawn.filter_noise:.1f}, and should be about 1. Raise it to "
            f"{float(f'{particles * drawn.filter_noise**2:.1g}'):.0f}, or allow the data more noise."
        )


def _about_parameter(task: Task, values: np.ndarray, axis: int, summary: Mapping) -> Iterator[str]:
    space, levels = task.prior.space, np.linspace(0.01, 0.99, 99)
    name, law = space.names[axis], task.prior.laws[axis]
    change = np.abs(np.sort(values).searchsorted(law.quantiles(levels)) / len(values) - levels).max()
    if change < _LEAST_CHANGE + 1.5 / np.sqrt(max(summary["ess"][name] or 0, 100)):
        yield f"the data say nothing about {name}: its posterior is its prior. Fix it, or observe more."
        return
    outer = np.quantile(values, [0.025, 0.5, 0.975])
    low, middle, high = space.position(np.tile(outer[:, None], len(space.names)))[:, axis]
    if 1 - high < _PILED * (1 - middle):
        is_poisson = Measure("negative_binomial", name) in task.problem.likelihood.measures
        cure = 'If the counts are not overdispersed, use loss = "poisson".' if is_poisson else _WIDEN
        yield f"the posterior of {name} piles up at its upper bound, {space.high[axis]:.6g}. {cure}"
    if low < _PILED * middle:
        yield f"the posterior of {name} piles up at its lower bound, {space.low[axis]:.6g}. {_WIDEN}"


def _about_failures(task: Task, drawn: Drawn) -> Iterator[str]:
    cases = drawn.state.cases
    if cases["failed"]:
        first = {
            name: float(f"{value:.6g}")
            for name, value in zip(task.prior.space.names, drawn.state.failure, strict=True)
        }
        yield (
            f"{cases['failed']:,} of {cases['solved']:,} cases failed, and were given the likelihood 0. "
            f"The first had {describe_values(first)}. "
            "If that is plausible, give it to `mpisim run` to see why."
        )
    if failed := np.isnan(drawn.means).any(axis=(1, 2)).sum():
        yield (
            f"{failed:,} of {len(drawn.means):,} draws failed in the forecast, and are NaN there. "
            "Set an earlier time.end, or see why with `mpisim run` and [sample] posterior."
        )
