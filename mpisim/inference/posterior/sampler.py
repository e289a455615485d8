"""Four independent chains, which take their stages together so that their cases share the lanes and ranks."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mpisim.errors import InputError
from mpisim.inference.posterior.chain import Asking, Chain, Request, first_stage, next_stage
from mpisim.inference.posterior.priors import Prior

CHAINS = 4
MOST_STAGES = 1000

# Given values (case, axis), their streams, and the progress in words and as a share:
# the log-likelihoods, NaN if failed.
Ask = Callable[[np.ndarray, np.ndarray, str, float], np.ndarray]


@dataclass
class State:
    """All that there is to save. The random numbers of a stage follow from the seed and its number."""

    chains: list[Chain] = field(default_factory=list)
    # The cases that were `solved`, and those that `failed`.
    cases: Counter[str] = field(default_factory=Counter)
    # The values of the first that failed.
    failure: list[float] = field(default_factory=list)

    @property
    def stages(self) -> int:
        return max((len(chain.stages) for chain in self.chains), default=0)

    @property
    def temperature(self) -> float:
        return min((chain.temperature for chain in self.chains), default=0.0)


def cool(state: State, prior: Prior, draws: int, seed: int, ask: Ask) -> Iterator[State]:
    """Bring `state` to the posterior, and yield it after each stage."""
    while state.temperature < 1:
        if state.stages > MOST_STAGES:
            raise InputError(
                f"fit: {MOST_STAGES:,} temperatures have not reached the posterior. "
                "Narrow the priors, or allow the data more noise."
            )
        stages = dict(_next_stages(state, prior, draws // CHAINS, seed))
        # Far out in the prior, numbers overflow. Such a particle has no weight.
        with np.errstate(all="ignore"):
            finished = dict(enumerate(state.chains)) | _together(stages, state, prior, ask)
        state.chains = [finished[number] for number in range(CHAINS)]
        yield state


def _next_stages(state: State, prior: Prior, size: int, seed: int) -> Iterator[tuple[int, Asking]]:
    for number in range(CHAINS):
        random = np.random.default_rng([seed, number, state.stages])
        if not state.chains:
            yield number, first_stage(prior, size, random)
        elif state.chains[number].temperature < 1:
            yield number, next_stage(state.chains[number], prior, size, random)


def _together(stages: dict[int, Asking], state: State, prior: Prior, ask: Ask) -> dict[int, Chain]:
    requests, finished, move = {number: next(stage) for number, stage in stages.items()}, {}, 0
    while requests:
        move += 1
        places, streams = map(np.concatenate, zip(*requests.values(), strict=True))
        answers = _answers(Request(places, streams), state, prior, ask, _doing(state, move))
        for number, answer in zip(list(requests), np.split(answers, len(requests)), strict=True):
            try:
                requests[number] = stages[number].send(answer)
            except StopIteration as end:
                finished[number] = end.value
                del requests[number]
    return finished


def _answers(request: Request, state: State, prior: Prior, ask: Ask, doing: str) -> np.ndarray:
    values = prior.values(request.places)
    answers = ask(values, request.streams, doing, state.temperature)
    has_failed = np.isnan(answers)
    state.cases.update(solved=len(answers), failed=int(has_failed.sum()))
    if has_failed.any() and not state.failure:
        state.failure = values[has_failed.argmax()].tolist()
    return np.where(has_failed, -np.inf, answers)


def _doing(state: State, move: int) -> str:
    if not state.chains:
        return "drawing from the prior"
    return f"of the final temperature: stage {state.stages}, move {move}"
