"""The influenza fit against `solve_ivp` under `least_squares`, from the same starts to the same optimum.

    python analysis/benchmarks/fit.py [--rounds 5]

mpisim is timed warm and whole: reading the job, the screen, the descents and the profiles. SciPy is timed
on the descents alone. It runs with mpisim's method and tolerance, and with a quicker choice of its own.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import mpisim

JOB = Path(__file__).parents[2] / "jobs" / "influenza_fit.toml"
BASELINES = [("RK45", 1e-10), ("LSODA", 1e-8)]


def sir(_: float, state: np.ndarray, beta: float, gamma: float) -> list[float]:
    S, I, R = state
    infection = beta * S * I / (S + I + R)
    return [-infection, infection - gamma * I, gamma * I]


def scipy_fit(fit: xr.Dataset, method: str, tolerance: float) -> np.ndarray:
    days, in_bed = fit.time.values, fit.data.values[0]

    def residuals(rates: np.ndarray) -> np.ndarray:
        settings = {"t_eval": days, "args": tuple(rates), "rtol": tolerance, "atol": tolerance}
        return solve_ivp(sir, (0, days[-1]), [762, 1, 0], method, **settings).y[1] - in_bed

    ends = [least_squares(residuals, start, bounds=(0, 50)) for start in fit.start_initial.values]
    return min(ends, key=lambda end: end.cost).x


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compare(fit: xr.Dataset, method: str, tolerance: float, rounds: int) -> None:
    baseline = partial(scipy_fit, fit, method, tolerance)
    np.testing.assert_allclose(baseline(), fit.estimate, rtol=1e-5)
    ours, theirs = np.transpose(
        [(seconds(lambda: mpisim.fit(JOB)), seconds(baseline)) for _ in range(rounds)]
    )
    ratios = theirs / ours
    print(
        f"{method} at {tolerance:g}: SciPy {np.median(theirs):.3f} s, mpisim {np.median(ours):.3f} s, "
        f"ratio {np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f} in {rounds} rounds)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    fit = mpisim.fit(JOB)
    print(f"{fit.sizes['start']} starts; beta, gamma = {fit.estimate.values}")
    for method, tolerance in BASELINES:
        compare(fit, method, tolerance, rounds)


if __name__ == "__main__":
    main()
