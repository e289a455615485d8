"""Stratified models, beside SciPy and heyoka. The contacts and the ages are made up."""

from pathlib import Path
from typing import Any

import numpy as np
import peers
from racing import AVX2_ONLY, at_like_error, fastest, rates_and_results
from scipy.integrate import odeint
from timing import in_units, report, take_turns
from workloads import seir

import mpisim

AGES, SIGMA, GAMMA, TIMES = np.arange(16), 1 / 3, 0.2, np.arange(366.0)
CONTACTS = 0.25 + 4 * np.exp(-np.abs(AGES[:, None] - AGES) - AGES[:, None] / 12)
PEOPLE = np.linspace(5e6, 3e6, 16)
START = np.concatenate([PEOPLE - 1, 0 * PEOPLE, 0 * PEOPLE + 1, 0 * PEOPLE])
# The force of infection is R0 × this × I.
FORCE = GAMMA / np.abs(np.linalg.eigvals(CONTACTS)).max() * CONTACTS / PEOPLE


def with_r0(job: dict[str, Any], cases: int) -> dict[str, Any]:
    return job | {"sample": {"design": "random", "points": cases, "ranges": {"R0": [1.2, 4]}}}


def by_age(cases: int) -> dict[str, Any]:
    job = seir({"age": 16}, "R0 * gamma / spectral_radius(contacts) * S * contacts(I / N)")
    job["matrices"] = {"contacts": {"values": CONTACTS.tolist(), "over": "age", "rows": "participant"}}
    return with_r0(job, cases) | {"initial": {"S": {"age": (PEOPLE - 1).tolist()}, "I": {"age": 1}}}


def odeint_by_age(rates: np.ndarray) -> np.ndarray:
    def slopes(y: np.ndarray, _: float, force: np.ndarray) -> np.ndarray:
        S, E, I, _ = y.reshape(4, 16)
        infection, onset, recovery = S * (force @ I), SIGMA * E, GAMMA * I
        return np.concatenate([-infection, infection - onset, onset - recovery, recovery])

    cases = [odeint(slopes, START, TIMES, (r0 * FORCE,), rtol=1e-8, atol=1e-8) for r0 in rates[:, 0]]
    return np.reshape(cases, (len(rates), -1, 4, 16)).sum(axis=3).transpose(2, 0, 1)


def heyoka_by_age(width: int, tolerance: float, **options: bool) -> peers.Peer:
    import heyoka

    S, E, I, R = (heyoka.make_vars(*(f"{name}{age}" for age in AGES)) for name in "SEIR")
    new = [heyoka.par[0] * S[a] * heyoka.sum([FORCE[a, b] * I[b] for b in AGES]) for a in AGES]
    system = [(S[a], -new[a]) for a in AGES] + [(E[a], new[a] - SIGMA * E[a]) for a in AGES]
    system += [(I[a], SIGMA * E[a] - GAMMA * I[a]) for a in AGES] + [(R[a], GAMMA * I[a]) for a in AGES]
    solve = peers.heyoka_peer(system, START, TIMES, width, tolerance, compact_mode=True, **options)

    def totals(rates: np.ndarray) -> np.ndarray:
        batches = (solve(rates[first : first + width]) for first in range(0, len(rates), width))
        return np.concatenate([batch.reshape(4, 16, width, -1).sum(axis=1) for batch in batches], axis=1)

    return totals


def ages(_: Path) -> None:
    job = by_age(8192)
    rates = rates_and_results(job, "SEIR")[0]
    reference = heyoka_by_age(8, 1e-15)(rates[:64])
    options = [(4, False), (8, False), (16, False)] + [(8, True), (16, True)] * (not AVX2_ONLY)
    heyoka = fastest([heyoka_by_age(width, 1e-8, force_avx512=wide) for width, wide in options], rates[:128])
    at_like_error("16 ages against `odeint` with NumPy", "≥ 100", job, "SEIR", odeint_by_age, 32, reference)
    at_like_error("16 ages against heyoka's compact batches", "≥ 2", job, "SEIR", heyoka, 1024, reference)


def places(_: Path) -> None:
    def towns(count: int) -> dict[str, Any]:
        """Each is linked to two on either side, and every tenth has the first cases."""
        job = seir(
            {"place": count}, "R0 * gamma * S * I / N", trips="each -> each[other place]: travel * each"
        )
        gaps = np.abs(np.arange(count)[:, None] - np.arange(count))
        job["matrices"] = {
            "travel": {"values": 0.01 * ((gaps > 0) & (gaps < 3)), "over": "place", "rows": "from"}
        }
        first = (np.arange(count) % 10 == 0) * 10.0
        return with_r0(job, 512) | {"initial": {"S": {"place": 1e5}, "I": {"place": first}}}

    seconds = take_turns(*(lambda job=job: mpisim.run(job) for job in map(towns, (300, 30))), rounds=3)
    report(
        "time: 300 places against 30, with banded travel",
        seconds[0] / seconds[1],
        "≤ 15",
        in_units(seconds, 512, "µs a case"),
    )


ROWS = (ages, places)
