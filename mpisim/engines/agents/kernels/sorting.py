"""Sorting the agents into strips of the tile, so that neighbours share cache lines.

Those who keep their distance come last, so that the walk passes over whole words of them.
"""

import numpy as np

from mpisim.engines.agents.kernels.scope import Scope
from mpisim.engines.agents.plan import DISTANCES
from mpisim.jit.vectors import maximum, minimum

_STRIPS = 1024


def sort_into_strips(scope: Scope) -> None:
    """Write each agent's new slot to `slots`."""
    code, axis = scope.code, scope.plan.dimensions - 1
    low, high = scope.fixed(scope.fields.low, axis), scope.fixed(scope.fields.high, axis)
    starts, targets = scope.scratch(np.int64, 2 * _STRIPS + 1), scope.array("slots", np.int64)
    scale = _STRIPS / (high - low)
    for strip in code.range(0, 2 * _STRIPS + 1):
        starts[strip] = 0
    for agent in scope.agents(0, scope.count):
        strip = minimum(maximum((agent.position[axis] - low) * scale, 0.0), _STRIPS - 1).to(np.int64)
        strip += ((agent["flags"] & DISTANCES) != 0).to(np.int64) * _STRIPS
        targets[agent.slot] = strip
        starts[strip + 1] += 1
    for strip in code.range(0, 2 * _STRIPS):
        starts[strip + 1] += starts[strip]
    for slot in code.range(0, scope.count):
        strip = targets[slot]
        targets[slot] = starts[strip]
        starts[strip] += 1


def scatter(scope: Scope) -> None:
    """Copy a column of numbers of so many bytes from `given` to their new slots in `result`."""
    for dtype in (np.int8, np.int32, np.int64):
        with scope.code.when(scope.code.argument == np.dtype(dtype).itemsize):
            for slot in scope.code.range(0, scope.count):
                target = scope.array("slots", np.int64)[slot]
                scope.array("result", dtype)[target] = scope.array("given", dtype)[slot]
