"""Racing a sweep against a peer, which takes rates (case, name) and gives (curve, case, day)."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from peers import Peer
from timing import in_units, report, take_turns

import mpisim

AVX2_ONLY = "--avx2" in sys.argv
_TOLERANCES = [factor * 10.0**-power for power in range(4, 11) for factor in (1, 0.7, 0.5, 0.3, 0.2, 0.15)]


def rates_and_results(job: dict[str, Any], curves: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    result = mpisim.run(job)
    rates = np.column_stack([result[name] for name in job["sample"]["ranges"]])
    return rates, np.stack([result[name] for name in curves])


def fastest(candidates: list[Peer], rates: np.ndarray) -> Peer:
    seconds = take_turns(*(lambda peer=peer: peer(rates) for peer in candidates), rounds=3)
    return candidates[seconds.min(axis=1).argmin()]


def race(
    measure: str, target: str, job: dict[str, Any], peer: Peer, rates: np.ndarray, note: str = ""
) -> None:
    cases = np.array([[len(rates)], [job["sample"]["points"]]])
    seconds = take_turns(lambda: peer(rates), lambda: mpisim.run(job)) / cases
    report(measure, seconds[0] / seconds[1], target, in_units(seconds, 1, "µs a case") + note)


def at_like_error(
    measure: str,
    target: str,
    job: dict[str, Any],
    curves: Iterable[str],
    peer: Peer,
    cases: int,
    reference: np.ndarray,
) -> None:
    """Race at the loosest tolerance that is as accurate as the peer, on the cases of `reference`."""
    checked, population = reference.shape[1], reference[:, 0, 0].sum()
    rates = rates_and_results(job, curves)[0]
    theirs = np.abs(peer(rates[:checked]) - reference).max() / population
    assert theirs < 1e-4, theirs
    for tolerance in _TOLERANCES:
        solver = {"solver": {"rtol": tolerance, "atol": tolerance}}
        few = job | solver | {"sample": job["sample"] | {"points": checked}}
        if (ours := np.abs(rates_and_results(few, curves)[1] - reference).max() / population) <= theirs:
            note = f"; error {theirs:.0e} : {ours:.0e}, at tolerance {tolerance:.2g}"
            return race(f"{measure}, at like error", target, job | solver, peer, rates[:cases], note)
    raise AssertionError(f"{measure}: no tolerance is as accurate as the peer")
