"""One run of the sampler: a population of particles, cooled from the prior to the posterior.

A stage is a generator. It yields the places whose likelihood it needs and is sent the answer, so that the
requests of all chains can be joined in one batch.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from mpisim.errors import InputError
from mpisim.inference.posterior.priors import Prior
from mpisim.inference.posterior.proposals import Proposer

# Each temperature leaves this share of the particles effective.
_KEPT_SHARE = 0.7
# The particles have mixed when they are no more correlated than this with where they were.
_MIXED, _MIXED_AT_LAST = 0.15, 0.05
_STEP_SIZES = np.array([1.0, 0.7, 0.4, 0.15, 0.04])
_FIRST_STEP_CHANCES = np.array([0.8, 0.05, 0.05, 0.05, 0.05])
_MOVES_BETWEEN_FITS = 5
_MOST_PRIOR_ROUNDS = 40


class NoChanceError(InputError):
    """The prior has no draws to start from."""


class Request(NamedTuple):
    places: np.ndarray
    # Each keys the draws of one particle filter.
    streams: np.ndarray


class Particles(NamedTuple):
    """Relatives lie side by side, so that a chain's autocorrelation shows what they have in common."""

    places: np.ndarray
    streams: np.ndarray
    log_prior: np.ndarray
    # -inf for a case that failed.
    log_likelihood: np.ndarray

    def take(self, rows: np.ndarray) -> "Particles":
        return Particles(*(part[rows] for part in self))


class Stage(NamedTuple):
    temperature: float
    # The log of this stage's factor of the evidence.
    log_factor: float
    moves: int = 0
    acceptance: float = np.nan


@dataclass(frozen=True)
class Chain:
    particles: Particles
    stages: list[Stage]
    step_chances: np.ndarray = field(default_factory=_FIRST_STEP_CHANCES.copy)

    @property
    def temperature(self) -> float:
        """The power of the likelihood: 0 is the prior, and 1 the posterior."""
        return self.stages[-1].temperature

    @property
    def log_evidence(self) -> float:
        return math.fsum(stage.log_factor for stage in self.stages)


Asking = Generator[Request, np.ndarray, Chain]


def first_stage(prior: Prior, size: int, random: np.random.Generator) -> Asking:
    """Draw from the prior, until enough of the draws could have given the data."""
    rounds: list[Particles] = []
    while len(rounds) < _MOST_PRIOR_ROUNDS and 2 * sum(len(found.places) for found in rounds) < size:
        request = Request(prior.draw(random, size), _streams(random, size))
        drawn = Particles(*request, prior.log_density(request.places), (yield request))
        rounds.append(drawn.take(np.isfinite(drawn.log_likelihood + drawn.log_prior)))
    alive = Particles(*map(np.concatenate, zip(*rounds, strict=True)))
    if len(alive.places) < 2:
        raise NoChanceError(
            f"fit.free: next to none of {size * len(rounds):,} draws from the prior could give the data."
        )
    return Chain(alive, [Stage(0.0, np.log(len(alive.places) / (size * len(rounds))))])


def next_stage(chain: Chain, prior: Prior, size: int, random: np.random.Generator) -> Asking:
    """Weigh the particles for the next temperature, resample them, and move them until they have mixed."""
    before = chain.particles
    relative = before.log_likelihood - before.log_likelihood.max()
    rise = _rise(relative, 1 - chain.temperature)
    temperature = 1.0 if rise == 1 - chain.temperature else chain.temperature + rise
    weights = np.exp(rise * relative)
    stage = Stage(temperature, np.log(weights.mean()) + rise * before.log_likelihood.max())
    weights /= weights.sum()
    ancestors = _systematic(weights, size, random)
    resampled = Chain(before.take(ancestors), [*chain.stages, stage], chain.step_chances)
    proposer = Proposer.fitted(before.places, weights, random).inherited(ancestors)
    return (yield from _mixed(resampled, proposer, prior, random))


def _rise(relative: np.ndarray, most: float) -> float:
    def excess(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * relative)
        return weights.mean() ** 2 / np.square(weights).mean() - _KEPT_SHARE

    if excess(np.log(most)) >= 0:
        return most
    return min(np.exp(brentq(excess, np.log(0.1 / -relative.min()), np.log(most), xtol=1e-3)), most)


def _systematic(weights: np.ndarray, size: int, random: np.random.Generator) -> np.ndarray:
    return weights.cumsum()[:-1].searchsorted((random.random() + np.arange(size)) / size, "right")


def _mixed(chain: Chain, proposer: Proposer, prior: Prior, random: np.random.Generator) -> Asking:
    particles, chances, (size, axes) = chain.particles, chain.step_chances, chain.particles.places.shape
    is_last = chain.temperature == 1
    enough = (_MIXED_AT_LAST if is_last else _MIXED) + 1.5 / np.sqrt(size)
    most = (10 + 2 * axes) * (6 if is_last else 1)
    accepted: list[float] = []
    while _correlation(chain.particles, particles) > enough and len(accepted) < most:
        if accepted and len(accepted) % _MOVES_BETWEEN_FITS == 0:
            proposer = Proposer.fitted(particles.places, np.full(size, 1 / size), random)
        kinds = _step_kinds(chances, len(accepted), size, random)
        places, bias = proposer.step(particles.places, _STEP_SIZES[kinds], random)
        request = Request(places, _streams(random, size))
        proposed = Particles(*request, prior.log_density(places), (yield request))
        gain = chain.temperature * (proposed.log_likelihood - particles.log_likelihood)
        is_taken = np.log(random.random(size)) < gain + proposed.log_prior - particles.log_prior + bias
        particles = Particles(
            *(np.where(is_taken, new.T, old.T).T for new, old in zip(proposed, particles, strict=True))
        )
        chances = _tuned(chances, kinds, is_taken)
        accepted.append(is_taken.mean())
    stage = chain.stages[-1]._replace(moves=len(accepted), acceptance=sum(accepted) / len(accepted))
    return replace(chain, particles=particles, stages=[*chain.stages[:-1], stage], step_chances=chances)


def _step_kinds(chances: np.ndarray, moves: int, size: int, random: np.random.Generator) -> np.ndarray:
    """The longer mixing takes, the more often all sizes are tried: what suits most may leave some stuck."""
    evenly = min(moves / 10, 0.6)
    return np.digitize(random.random(size), ((1 - evenly) * chances + evenly / len(chances)).cumsum()[:-1])


def _correlation(before: Particles, now: Particles) -> float:
    """Return the largest, among the parameters and the likelihood. What does not vary counts as 1."""
    if now is before:
        return 1.0
    old, new = (np.vstack([item.places.T, item.log_likelihood]) for item in (before, now))
    old, new = old - old.mean(axis=1, keepdims=True), new - new.mean(axis=1, keepdims=True)
    correlations = (old * new).sum(axis=1) / np.sqrt(np.square(old).sum(axis=1) * np.square(new).sum(axis=1))
    # A flat likelihood is no obstacle.
    if np.ptp(now.log_likelihood) < 1e-3:
        correlations[-1] = 0
    return np.nan_to_num(correlations, nan=1.0).max()


def _tuned(chances: np.ndarray, kinds: np.ndarray, is_taken: np.ndarray) -> np.ndarray:
    """Favour the step sizes that take a particle furthest. Each is still tried now and then."""
    taken, tried = (np.bincount(kinds, weights, len(chances)) for weights in (is_taken, None))
    merit = ((taken + 0.1) / (tried + 1) * (1 - np.sqrt(1 - _STEP_SIZES**2))) ** 3
    return 0.4 * chances + 0.6 * (0.9 * merit / merit.sum() + 0.1 / len(chances))


def _streams(random: np.random.Generator, count: int) -> np.ndarray:
    return random.integers(2**63, size=count, dtype=np.uint64)
