"""Random SIR epidemics by other means. A peer gives the counts as (compartment, run, day)."""

import ctypes
import subprocess
from pathlib import Path
from typing import Any

import numba
import numpy as np

BETA, GAMMA, DAYS = 0.3, 0.1, 200


def c_library(folder: Path) -> Any:
    library, source = folder / "chance.so", Path(__file__).with_name("chance.c")
    options = ["-O3", "-march=native", "-fno-math-errno", "-fno-trapping-math", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, "-o", str(library), str(source), "-lm"], check=True)
    loaded = ctypes.CDLL(str(library))
    loaded.filter.restype = ctypes.c_double
    return loaded


def call_c(function: Any, *arguments: Any) -> Any:
    kinds = {int: ctypes.c_long, float: ctypes.c_double, np.ndarray: lambda array: array.ctypes}
    return function(*(kinds[type(argument)](argument) for argument in arguments))


def c_gillespie(library: Any, runs: int, S: float, I: float) -> np.ndarray:
    out = np.empty((3, runs, DAYS + 1))
    call_c(library.gillespie, runs, DAYS, BETA, GAMMA, S, I, out)
    return out


def c_binomial(library: Any, runs: int, steps_a_day: int, S: float, I: float) -> np.ndarray:
    out = np.empty((3, runs, DAYS + 1))
    call_c(library.binomial, runs, DAYS, steps_a_day, BETA, GAMMA, S, I, out)
    return out


@numba.njit(fastmath=True, error_model="numpy")
def numba_gillespie(rng: np.random.Generator, runs: int, S0: float, I0: float) -> np.ndarray:
    out, people = np.empty((3, runs, DAYS + 1)), S0 + I0
    for run in range(runs):
        S, I, t, day = S0, I0, 0.0, 0
        while day <= DAYS:
            infection = BETA / people * S * I
            total = infection + GAMMA * I
            t = t + rng.standard_exponential() / total if I else 2.0 * DAYS
            while day <= DAYS and day < t:
                out[0, run, day], out[1, run, day], out[2, run, day] = S, I, people - S - I
                day += 1
            infects = rng.random() * total < infection
            S, I = S - infects, I + 2 * infects - 1
    return out


def numpy_binomial(runs: int, steps_a_day: int, S0: float, I0: float) -> np.ndarray:
    rng, people = np.random.default_rng(0), S0 + I0
    out, S, I = np.empty((3, DAYS + 1, runs)), np.full(runs, int(S0)), np.full(runs, int(I0))
    for day in range(DAYS + 1):
        out[:, day] = S, I, people - S - I
        for _ in range(steps_a_day if day < DAYS else 0):
            infected = rng.binomial(S, -np.expm1(-BETA / people / steps_a_day * I))
            I += infected - rng.binomial(I, -np.expm1(-GAMMA / steps_a_day))
            S -= infected
    return out.transpose(0, 2, 1)
