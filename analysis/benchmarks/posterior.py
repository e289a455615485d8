"""Effective draws a second on the influenza posterior, beside emcee and NumPyro.

The least effective size among the parameters counts. mpisim is timed warm and whole: reading the job, the
sampler, the predictions and the summary. The peers start at the optimum, and their compiling is left out.
"""

import itertools
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from posterior_peers import Peer, with_emcee, with_numpyro
from timing import report, take_turns

import mpisim
from mpisim.inference.posterior.diagnostics import effective_size

JOBS = Path(__file__).parents[2] / "jobs"
JOB = tomllib.loads((JOBS / "influenza_posterior.toml").read_text())
# By quadrature.
MEANS, SDS = np.array([1.73493, 0.54197, 0.13749]), np.array([0.05285, 0.04537, 0.07483])
REPEATS = 60


def with_mpisim(seed: int) -> np.ndarray:
    draws = mpisim.posterior(JOB | {"seed": seed}, data=JOBS / JOB["fit"]["data"])["posterior"]
    return np.stack([draws[name] for name in JOB["fit"]["free"]], axis=-1)


def least_effective(draws: np.ndarray) -> float:
    return min(effective_size(column) for column in np.moveaxis(draws, -1, 0))


def race(measure: str, target: str, peer: Peer) -> None:
    runs: list[list[np.ndarray]] = [[], []]

    def contender(sampler: Peer, kept: list[np.ndarray]) -> Callable[[], None]:
        seeds = itertools.count()
        return lambda: kept.append(sampler(next(seeds)))

    seconds = take_turns(contender(peer, runs[0]), contender(with_mpisim, runs[1]), rounds=3)
    for kept in runs:
        np.testing.assert_array_less(np.abs(np.mean(kept, axis=(0, 1, 2)) - MEANS), 0.2 * SDS)
    rates = np.array([list(map(least_effective, kept[1:])) for kept in runs]) / seconds
    detail = " : ".join(f"{rate:,.0f}" for rate in np.median(rates, axis=1))
    report(measure, rates[1] / rates[0], target, f"{detail} effective draws a second")


def emcee(_: Path) -> None:
    race("Posterior against emcee with odeint", "≥ 50", with_emcee)


def numpyro(_: Path) -> None:
    race("Posterior against NumPyro's NUTS", "≥ 10", with_numpyro())


def honest_size(_: Path) -> None:
    """Particles share ancestors, so the stated size is checked by how far the means of many runs stray."""
    runs = [with_mpisim(seed) for seed in range(REPEATS)]
    errors = (np.mean(runs, axis=(1, 2)) - MEANS) / SDS
    found, stated = 1 / np.square(errors).mean(axis=0), np.median(list(map(least_effective, runs)))
    detail = f"{', '.join(f'{size:,.0f}' for size in found)} : {stated:,.0f} draws"
    report(f"Effective size from {REPEATS} runs, against the stated one", found / stated, "≥ 0.7", detail)


ROWS = (emcee, numpyro, honest_size)
