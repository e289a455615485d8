"""The influenza fit against `solve_ivp` under `least_squares`, and a fit with free switch days.

mpisim is timed warm and whole: reading the job, the screen, the descents and the profiles. SciPy is timed
on the descents alone. It runs with mpisim's method and tolerance, and with a quicker choice of its own.
"""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import in_units, mpisim_command, quietly, report, take_turns

import mpisim

JOB = Path(__file__).parents[2] / "jobs" / "influenza_fit.toml"
SWITCHES = Path(__file__).parents[2] / "tests" / "inference" / "cases" / "two_switches.toml"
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


def against_scipy(_: Path) -> None:
    fit = mpisim.fit(JOB)
    for method, tolerance in BASELINES:
        baseline = partial(scipy_fit, fit, method, tolerance)
        np.testing.assert_allclose(baseline(), fit.estimate, rtol=1e-5)
        seconds = take_turns(baseline, lambda: mpisim.fit(JOB), rounds=3)
        measure = f"Fit against least_squares with {method} at {tolerance:g}"
        report(measure, seconds[0] / seconds[1], "", in_units(seconds, 1, "s"))


def switch_days(folder: Path) -> None:
    fixed, data = folder / "fixed.toml", SWITCHES.with_suffix(".csv")
    text = SWITCHES.read_text().replace("[parameters]", "[parameters]\nday1 = 24.38\nday2 = 57.41")
    fixed.write_text(text.rpartition("day1 =")[0])
    options = ("--data", data, "-o", folder / "switches.zarr", "--overwrite")
    ways = {
        "the command": (lambda job: quietly(mpisim_command("fit", job, *options)), "≤ 5"),
        "warm, in Python": (lambda job: mpisim.fit(job, data=data), "≤ 5"),
    }
    for way, (fit, target) in ways.items():
        seconds = take_turns(partial(fit, SWITCHES), partial(fit, fixed), rounds=3)
        measure = f"Two free switch days against fixed ones: {way}"
        report(measure, seconds[0] / seconds[1], target, in_units(seconds, 1, "s"))


ROWS = (against_scipy, switch_days)
