"""The random methods and the particle filter, beside C, Numba and NumPy."""

import math
from pathlib import Path
from typing import Any

import chance_peers as peers
import numpy as np
from timing import in_units, report, take_turns

import mpisim

# The measles model of Consett, 1948, in weeks.
CONTACT, RECOVERY, SUSCEPTIBLE, REPORTED, DISPERSION, WEEKS = (
    3.788053 / 38_000,
    2.0,
    22_362.0,
    0.05785164,
    10.0,
    42,
)
PARTICLES = 5000


def epidemics(runs: int, susceptible: float, **solver: Any) -> dict[str, Any]:
    return {
        "replicates": runs,
        "model": {"name": "sir"},
        "parameters": {"beta": peers.BETA, "gamma": peers.GAMMA},
        "initial": {"S": susceptible, "I": 10},
        "time": {"end": peers.DAYS},
        "solver": solver,
    }


def counts(job: dict[str, Any]) -> np.ndarray:
    result = mpisim.run(job)
    return np.stack([result[name] for name in "SIR"])


def assert_alike(theirs: np.ndarray, ours: np.ndarray) -> None:
    """Their mean curves, in standard errors."""
    error = np.sqrt(theirs.var(axis=1) / theirs.shape[1] + ours.var(axis=1) / ours.shape[1])
    assert (np.abs(theirs.mean(axis=1) - ours.mean(axis=1)) <= 5 * error + 0.1).all()


def race(measure: str, unit: str, work: list[float], *contenders: Any) -> None:
    """The last contender is mpisim, and is held against the fastest of the others."""
    seconds = take_turns(*contenders) / np.array(work)[:, None]
    fastest = np.median(seconds[:-1], axis=1).argmin()
    report(measure, seconds[fastest] / seconds[-1], "≥ 3", in_units(seconds, 1, unit))


def gillespie(folder: Path) -> None:
    library, job = peers.c_library(folder), epidemics(6000, 9990, method="gillespie")
    in_c, in_numba = (
        lambda: peers.c_gillespie(library, 6000, 9990.0, 10.0),
        lambda: peers.numba_gillespie(np.random.default_rng(0), 6000, 9990.0, 10.0),
    )
    found = [in_c(), in_numba(), counts(job)]
    for theirs in found[:2]:
        assert_alike(theirs, found[2])
    events = [float((9990 - S[:, -1] + R[:, -1]).sum()) for S, _, R in found]
    race("`gillespie` against C and Numba", "ns an event", events, in_c, in_numba, lambda: mpisim.run(job))


def binomial(folder: Path) -> None:
    library, job = peers.c_library(folder), epidemics(12_000, 999_990, method="binomial", dt=0.25)
    in_c, in_numpy = (
        lambda: peers.c_binomial(library, 12_000, 4, 999_990.0, 10.0),
        lambda: peers.numpy_binomial(12_000, 4, 999_990.0, 10.0),
    )
    for peer in (in_c, in_numpy):
        assert_alike(peer(), counts(job))
    draws = [12_000 * peers.DAYS * 4 * 2.0] * 3
    race("`binomial` against C and NumPy", "ns a draw", draws, in_c, in_numpy, lambda: mpisim.run(job))


def measles(folder: Path, filters: int) -> tuple[dict[str, Any], np.ndarray]:
    """Return the job, and weekly reports that are made up from its own first run that takes off."""
    job: dict[str, Any] = {
        "replicates": filters,
        "model": {
            "compartments": ["S", "I", "R"],
            "flows": {"infection": f"S -> I: {CONTACT} * S * I", "recovery": f"I -> R: {RECOVERY} * I"},
        },
        "initial": {"S": SUSCEPTIBLE, "I": 1},
        "time": {"end": WEEKS},
        "solver": {"method": "binomial", "dt": "1/7"},
    }
    recovered = mpisim.run(job | {"replicates": 50}).R.values
    means = REPORTED * np.diff(recovered[(recovered[:, -1] > 1000).argmax()])
    reports = np.random.default_rng(0).negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    path = folder / "measles.csv"
    path.write_text("time,cases\n" + "".join(f"{week},{n}\n" for week, n in enumerate(reports, 1)))
    fit = {"data": str(path), "loss": "negative_binomial", "dispersion": DISPERSION, "particles": PARTICLES}
    fit["observe"] = {"cases": f"{REPORTED} * new(recovery)"}
    return job | {"fit": fit, "output": {"log_likelihood": True, "trajectories": False}}, reports * 1.0


def particle_filter(folder: Path) -> None:
    library, (job, reports) = peers.c_library(folder), measles(folder, 24)
    model = (PARTICLES, WEEKS, CONTACT, RECOVERY, SUSCEPTIBLE, REPORTED, DISPERSION, reports)

    def in_c() -> np.ndarray:
        return np.array([peers.call_c(library.filter, seed, *model) for seed in range(8)])

    theirs, ours = in_c(), mpisim.run(job).log_likelihood.values
    assert abs(theirs.mean() - ours.mean()) < 5 * ours.std() * math.sqrt(1 / 8 + 1 / 24)
    steps = [filters * PARTICLES * WEEKS * 7.0 for filters in (8, 24)]
    race("the particle filter against C", "ns a particle and step", steps, in_c, lambda: mpisim.run(job))


def towns(count: int) -> dict[str, Any]:
    """300,000 people in separate epidemics."""
    return {
        "model": {
            "compartments": ["S[town]", "I[town]", "R[town]"],
            "strata": {"town": [f"town {n}" for n in range(count)]},
            "flows": {"infection": "S -> I: 0.3 * S * I / (S + I + R)", "recovery": "I -> R: 0.1 * I"},
        },
        "initial": {"S": {"town": 270_000 // count}, "I": {"town": 30_000 // count}},
        "time": {"end": peers.DAYS},
        "solver": {"method": "gillespie"},
        "output": {"trajectories": False},
        "replicates": 3,
    }


def many_flows(_: Path) -> None:
    jobs = [towns(3000), towns(300)]
    finals = [mpisim.run(job).final.sum("replicate").values for job in jobs]
    events = np.array([[3 * 270_000 - S + R] for S, _, R in finals])
    seconds = take_turns(*(lambda job=job: mpisim.run(job) for job in jobs), rounds=3) / events
    measure = "`gillespie`: an event among 6,000 flows against 600"
    report(measure, seconds[0] / seconds[1], "≤ 3", in_units(seconds, 1, "ns"))


ROWS = (gillespie, binomial, particle_filter, many_flows)
