"""Backward Euler, by Newton's method."""

from collections.abc import Callable

import numpy as np

from mpisim.engines.ode.linear import build_linear_solver
from mpisim.engines.ode.system import Settings, Step, System
from mpisim.jit.lane_access import lane_bits, largest, total
from mpisim.jit.lanes import Lanes, fma, where
from mpisim.jit.options import inline

ORDER = 1
MAX_ITERATIONS = 50


def build(system: System) -> Callable[..., Step]:
    f = system.slopes
    new_matrix, factor, solve = build_linear_solver(system)

    @inline
    def step(t: Lanes, y: Lanes, _: Lanes, h: Lanes, p: Lanes, newton: Settings, iterations: Lanes) -> Step:
        """A lane that does not converge gets NaN, and an infinite count of iterations."""
        matrix, after, guess = new_matrix(), t + h, y
        residual = h * f(after, guess, p)
        # At least one iteration, or a compartment below the tolerance would never move.
        unsettled = total(abs(y)) < np.inf
        for _ in range(MAX_ITERATIONS):
            factor(matrix, after, guess, p, h)
            update = solve(matrix, residual)
            guess = where(unsettled, guess + update, guess)
            iterations = where(unsettled, iterations + 1.0, iterations)
            residual = fma(h, f(after, guess, p), y - guess)
            measure = residual if newton.newton_stops_on_residual else update
            allowed = newton.newton_tol * largest(abs(guess))
            unsettled = unsettled & ~((total(abs(measure)) <= allowed) & (allowed < np.inf))
            if not lane_bits(unsettled):
                break
        return Step(where(unsettled, np.nan, guess), guess - y, where(unsettled, np.inf, iterations))

    return step
