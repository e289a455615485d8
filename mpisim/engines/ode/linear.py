"""Solving (I - hJ) x = b in every lane, with J the exact Jacobian of the flows.

There is no pivoting: in a flow model each column's weight sits on its diagonal. A zero pivot gives
NaN, and so a rejected step or a flagged case.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpisim.engines.ode.system import System
from mpisim.jit.lane_access import full_like, loader, scratch, store
from mpisim.jit.lanes import Lanes, fma, where
from mpisim.jit.options import inline


@inline
def finite_or_zero(derivative: Lanes) -> Lanes:
    """sqrt(I) has no derivative at 0, but the step from there is harmless."""
    return where(abs(derivative) < np.inf, derivative, 0.0)


def build_linear_solver(system: System) -> tuple[Callable[..., Any], ...]:
    """Return `new_matrix()`, `factor(matrix, t, y, inputs, h)` and `solve(matrix, b)`."""
    size, width, tangent = system.variables, system.width, system.tangent
    load_state, load_row = loader(size, width), loader(1, width)
    new_state = scratch(system.real, size, width)

    @inline
    def factor(matrix: np.ndarray, t: Lanes, y: Lanes, inputs: Lanes, h: Lanes) -> None:
        """Leave LU in `matrix[column, row]`, with the reciprocals of the pivots on the diagonal."""
        unit, zero = new_state(), full_like(t, 0.0)
        for column in range(size):
            store(unit[column], zero + 1.0)
            direction = load_state(unit)
            store(matrix[column], direction - h * finite_or_zero(tangent(t, y, inputs, zero, direction)))
            store(unit[column], zero)
        for pivot in range(size):
            inverse = 1.0 / load_row(matrix[pivot, pivot])
            store(matrix[pivot, pivot], inverse)
            for row in range(pivot + 1, size):
                multiple = -inverse * load_row(matrix[pivot, row])
                store(matrix[pivot, row], multiple)
                for column in range(pivot + 1, size):
                    entry = matrix[column, row]
                    store(entry, fma(multiple, load_row(matrix[column, pivot]), load_row(entry)))

    @inline
    def solve(matrix: np.ndarray, b: Lanes) -> Lanes:
        x = new_state()
        store(x, b)
        for column in range(size):
            known = load_row(x[column])
            for row in range(column + 1, size):
                store(x[row], fma(known, load_row(matrix[column, row]), load_row(x[row])))
        for column in range(size - 1, -1, -1):
            known = load_row(x[column]) * load_row(matrix[column, column])
            store(x[column], known)
            for row in range(column):
                store(x[row], fma(-known, load_row(matrix[column, row]), load_row(x[row])))
        return load_state(x)

    return scratch(system.real, size, size, width), factor, solve
