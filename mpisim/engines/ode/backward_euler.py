"""Backward Euler, by Newton's method."""

import numpy as np

from mpisim.engines.ode.linear import Jacobian
from mpisim.engines.ode.runge_kutta import Outcome, Span
from mpisim.engines.ode.system import Column, System
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, fma, maximum, where

MAX_ITERATIONS = 50


def implicit_step(
    system: System, jacobian: Jacobian, span: Span, y: Column, tolerance: Lanes, stops_on_residual: Lanes
) -> tuple[Outcome, Lanes]:
    """Return the outcome, and the iterations. A lane that fails gets NaN, and infinity."""
    code, guess, change = system.code, system.point, system.stored(jacobian.right_side)
    system.go_to(y)
    size = _residual(system, change, span, y)[1]
    # At least one iteration, or a compartment below the tolerance would never move.
    unsettled, iterations = (
        code.variable(size < np.inf),
        code.variable(code.constant(0.0, np.float64).spread()),
    )
    with code.loop() as go_on:
        jacobian.factor(code, span.stop, span.length)
        jacobian.solve(code)
        moved = code.variable(size.like(0.0).spread())
        for row in system.rows():
            guess[row] = where(unsettled.value, guess[row] + change[row], guess[row])
            moved.value = moved.value + abs(change[row])
        iterations.value = iterations.value + unsettled.value.to(np.float64)
        left, size = _residual(system, change, span, y)
        measure, allowed = where(stops_on_residual, left, moved.value), tolerance * size
        unsettled.value = unsettled.value & ~((measure <= allowed) & (allowed < np.inf))
        go_on(unsettled.value & (iterations.value < MAX_ITERATIONS))
    has_failed = unsettled.value

    def outcome(row: Index) -> tuple[Lanes, Lanes]:
        return where(has_failed, np.nan, guess[row]), guess[row] - y[row]

    return outcome, where(has_failed, np.inf, iterations.value)


def _residual(system: System, out: Column, span: Span, y: Column) -> tuple[Lanes, Lanes]:
    """Write the residual at the system's point. Return its 1-norm, and the size of the point, or NaN."""
    slope, zero = system.slopes(span.stop), system.code.constant(0.0).spread()
    norm, size = system.code.variable(zero), system.code.variable(zero)
    for row in system.rows():
        out[row] = fma(span.length, slope[row], y[row] - system.point[row])
        norm.value = norm.value + abs(out[row])
        size.value = fma(system.point[row], 0.0, maximum(abs(system.point[row]), size.value))
    return norm.value, size.value
