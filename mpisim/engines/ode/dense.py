"""The polynomial of an accepted step: values at the saved times, and peaks between two steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpisim.engines.ode.roster import Roster
from mpisim.engines.ode.system import UNDERFLOW, Batch, Results, System
from mpisim.jit.lane_access import caster, lane_bits, loader, scratch, store
from mpisim.jit.lanes import fma, maximum, where
from mpisim.jit.options import inline
from mpisim.jit.scalars import lowest_bit, prefetch

# One lane's saved times are worked out this many at once.
WINDOW = 4


class Dense(NamedTuple):
    coefficients: np.ndarray  # (power of θ, variable, lane)
    start: np.ndarray  # θ = (t - start) × scale
    scale: np.ndarray
    saved: np.ndarray  # how many times each lane has saved
    next_save: np.ndarray


def build_save(system: System) -> Callable[..., None]:
    variables, real = system.variables, caster(system.real)
    noise = 16 * UNDERFLOW[system.real.__name__][0]
    load_window, new_window = loader(1, WINDOW), scratch(system.real, WINDOW)

    @inline
    def save(dense: Dense, lane: int, now: float, batch: Batch, results: Results, slot: int) -> None:
        """Write the saved times up to `now`. What a window writes beyond them is overwritten later."""
        c, first = dense.coefficients, np.uint64(dense.saved[lane])
        length = results.trajectories.shape[2]
        while True:
            times = load_window(batch.saves, first)
            theta = real((times - dense.start[lane]) * dense.scale[lane])
            for row in range(variables):
                high = fma(theta, fma(theta, c[4, row, lane], c[3, row, lane]), c[2, row, lane])
                values = fma(theta, fma(theta, high, c[1, row, lane]), c[0, row, lane])
                # On the floor the polynomial is noise, which should not show as a negative number.
                values = where(values > -noise, maximum(values, 0.0), values)
                trajectory = results.trajectories[row, np.uint64(slot)]
                prefetch(trajectory, np.int64(first) + 16)
                if np.int64(first) + WINDOW <= length:
                    store(trajectory, values, first)
                else:
                    tail = new_window()
                    store(tail, values)
                    for place in range(length - np.int64(first)):
                        trajectory[np.int64(first) + place] = tail[place]
            due = lowest_bit(~lane_bits(times <= now))
            first += np.uint64(due)
            if due < WINDOW or batch.saves[first] > now:
                break
        dense.saved[lane], dense.next_save[lane] = first, batch.saves[first]

    return save


@inline
def locate_peaks(dense: Dense, roster: Roster, lane: int) -> None:
    """Raise the peak of each variable that rises at the start of the step and falls at its end."""
    c = dense.coefficients
    for row in range(c.shape[1]):
        c1, c2, c3, c4 = c[1, row, lane], c[2, row, lane], c[3, row, lane], c[4, row, lane]
        if c1 <= 0 or c1 + 2 * c2 + 3 * c3 + 4 * c4 > 0:
            continue
        theta = _crest(c1, 2 * c2, 3 * c3, 4 * c4)
        value = c[0, row, lane] + theta * (c1 + theta * (c2 + theta * (c3 + theta * c4)))
        if value > roster.peak[row, lane]:
            roster.peak[row, lane] = value
            roster.peak_time[row, lane] = dense.start[lane] + theta / dense.scale[lane]


@inline
def _crest(d0: float, d1: float, d2: float, d3: float) -> float:
    """Return where the cubic falls through 0 in 0..1, by Newton's method inside a bracket."""
    low, high, theta = 0.0, 1.0, 0.5
    for _ in range(40):
        slope = d0 + theta * (d1 + theta * (d2 + theta * d3))
        low, high = (theta, high) if slope > 0 else (low, theta)
        better = theta - slope / (d1 + theta * (2 * d2 + theta * 3 * d3))
        if abs(better - theta) < 1e-9:
            break
        theta = better if low < better < high else 0.5 * (low + high)
    return theta
