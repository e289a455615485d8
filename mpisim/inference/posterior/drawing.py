"""Rank 0 runs the sampler, and all ranks solve the cases that it asks for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpisim.errors import InputError, StoppedError, placed
from mpisim.inference.posterior.chain import NoChanceError
from mpisim.inference.posterior.sampler import State, cool
from mpisim.inference.posterior.task import Task
from mpisim.inference.sharing import Sharing
from mpisim.runner.signals import StopRequest

_FILTERS_FOR_NOISE = 32


class Order(NamedTuple):
    values: np.ndarray
    streams: np.ndarray
    doing: str
    share: float = 1.0
    # The means (case, series, row) are wanted, and not the log-likelihoods.
    trace: bool = False


@dataclass(frozen=True)
class Drawn:
    """Arrays have the draws of all chains along their first axis."""

    state: State
    values: np.ndarray
    means: np.ndarray
    # The standard deviation of a filter's log-likelihood, at a typical draw.
    filter_noise: float


def serve(task: Task, sharing: Sharing, stop: StopRequest, order: Order) -> np.ndarray:
    """Collective."""

    def block(rows: slice) -> np.ndarray:
        if stop.is_made(look_for_file=sharing.ranks.is_root):
            raise StoppedError("stopped before the posterior was finished.")
        if order.trace:
            return _means(task, order.values[rows], order.streams[rows])
        return task.scorer.score(
            task.problem.parameters(order.values[rows]), order.streams[rows]
        ).log_likelihood

    return np.concatenate(
        sharing.blocks(block, len(order.values), task.cases_at_once, order.doing, order.share)
    )


def draw(
    task: Task, state: State, ask: Callable[[Order], np.ndarray], save: Callable[[State], None]
) -> Drawn:
    """Go on from `state`, and `save` it after each stage."""
    try:
        for _ in cool(
            state, task.prior, task.draws, task.problem.job.seed, lambda *order: ask(Order(*order))
        ):
            save(state)
    except NoChanceError as error:
        with placed(task.problem.source.label):
            raise InputError(f"{error} {_why_no_chance(task, state)}") from None
    values = task.prior.values(np.concatenate([chain.particles.places for chain in state.chains]))
    # With its own stream, a filter repeats the very run that the sampler accepted.
    streams = np.concatenate([chain.particles.streams for chain in state.chains])
    means = ask(Order(values, streams, "predicting the data", trace=True))
    return Drawn(state, values, means, _filter_noise(values, ask) if task.is_random else 0.0)


def _means(task: Task, values: np.ndarray, streams: np.ndarray) -> np.ndarray:
    scores = task.forecaster.score(task.problem.parameters(values), streams, trace=True)
    means = np.array(scores.means)
    # A case that fails in the forecast still has its fitted rows.
    if (has_failed := np.isnan(scores.log_likelihood)).any():
        parameters = task.problem.parameters(values[has_failed])
        means[has_failed] = np.nan
        means[has_failed, :, : task.rows.fitted] = task.scorer.score(
            parameters, streams[has_failed], trace=True
        ).means
    return means


def _filter_noise(values: np.ndarray, ask: Callable[[Order], np.ndarray]) -> float:
    """From two fresh filters at each of some draws. An estimate of 0 counts as a difference of 10."""
    chosen = values[np.arange(_FILTERS_FOR_NOISE) * len(values) // _FILTERS_FOR_NOISE]
    streams = np.arange(2 * len(chosen), dtype=np.uint64)
    first, second = ask(Order(np.tile(chosen, (2, 1)), streams, "checking the filter")).reshape(2, -1)
    with np.errstate(invalid="ignore"):
        return float(np.sqrt(np.mean(np.fmin(np.abs(first - second), 10) ** 2) / 2))


def _why_no_chance(task: Task, state: State) -> str:
    if 2 * state.cases["failed"] > state.cases["solved"]:
        task.problem.check_case(np.array(state.failure))
        return "The model failed. Check the bounds and [fit.observe]; `mpisim run` shows how one case ends."
    if task.is_random:
        return "No particle of a filter could. Raise fit.particles, or observe, say, `new(flow) + 0.01`."
    return "The model gives 0 where something was seen. Start it earlier, or cut those rows with fit.first."
