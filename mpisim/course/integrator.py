"""The SIR integrator of the course programs, cheap enough to call inside an optimiser."""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from mpisim.jit.cache import compile_kernel


def integrate_system(
    S0: float, I0: float, R0: float, beta: float, gamma: float, dt: float, num_steps: int, return_every: int
) -> np.ndarray:
    """Return rows (t, S, I, R) of forward Euler, for step 0 and every `return_every`-th step."""
    if not num_steps >= 0 or num_steps % 1:
        raise ValueError(f"num_steps is {num_steps}. Give a whole number of 0 or more.")
    if not return_every > 0 or return_every % 1:
        raise ValueError(f"return_every is {return_every}. Give a whole number of 1 or more.")
    if not 0 < dt < math.inf:
        raise ValueError(f"dt is {dt}. Give a finite number above 0.")
    rows = np.empty((int(num_steps // return_every) + 1, 4))
    _compiled()(
        float(S0), float(I0), float(R0), float(beta), float(gamma), float(dt), int(return_every), rows
    )
    return rows


@cache
def _compiled() -> Any:
    return compile_kernel(_euler_sir, (numba.float64,) * 6 + (numba.int64, numba.float64[:, ::1]))


def _euler_sir(
    S: float, I: float, R: float, beta: float, gamma: float, dt: float, every: int, rows: np.ndarray
) -> None:
    population = S + I + R
    contact, leaving = dt * beta / population if population else 0.0, dt * gamma
    for row in range(len(rows)):
        for _ in range(every if row else 0):
            infections, recoveries = contact * S * I, leaving * I
            S, I, R = S - infections, I + infections - recoveries, R + recoveries
        rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = row * every * dt, S, I, R
