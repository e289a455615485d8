"""Which case is in which lane: a case's way into a lane and out of it, one lane at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpisim.engines.ode.system import Batch, Results, System
from mpisim.jit.lane_access import loader, overwrite, scratch, store
from mpisim.jit.lanes import Lanes, maximum, minimum, where
from mpisim.jit.options import inline
from mpisim.job.status import Status

OK, WENT_NEGATIVE = int(Status.OK), int(Status.WENT_NEGATIVE)
NOT_FINITE, GAVE_UP = int(Status.NOT_FINITE), int(Status.SOLVER_GAVE_UP)


class Roster(NamedTuple):
    """The last axis of each array is the lane."""

    case: np.ndarray
    inputs: np.ndarray
    state: np.ndarray
    peak: np.ndarray
    peak_time: np.ndarray
    lowest: np.ndarray


def roster_memory(system: System, *copies: int) -> tuple[Callable[[], np.ndarray], ...]:
    """Return the makers of a roster's `case`, its `inputs`, and each of its other arrays."""
    return (
        scratch(np.int64, *copies, system.width),
        scratch(system.real, *copies, system.inputs, system.width),
        scratch(system.real, *copies, system.variables, system.width),
    )


def build_refresh(system: System) -> Callable[[Roster], None]:
    load, with_constants = loader(system.inputs, system.width), system.with_constants

    @inline
    def refresh(roster: Roster) -> None:
        """Call this after `admit` or `switch_interventions`, before the next step."""
        store(roster.inputs, with_constants(load(roster.inputs)))

    return refresh


def build_record(system: System) -> Callable[[Roster, Lanes, Lanes], None]:
    load = loader(system.variables, system.width)

    @inline
    def record(roster: Roster, y: Lanes, time: Lanes) -> None:
        """Keep track of the extremes. A NaN in `y` leaves them as they are."""
        peak = load(roster.peak)
        overwrite(roster.peak_time, where(y > peak, time, load(roster.peak_time)))
        overwrite(roster.peak, maximum(y, peak))
        overwrite(roster.lowest, minimum(y, load(roster.lowest)))

    return record


@inline
def admit(roster: Roster, lane: int, batch: Batch, case: int) -> None:
    roster.case[lane] = case
    for row in range(len(batch.parameters)):
        roster.inputs[row, lane] = batch.parameters[row, case]
    for row in range(len(roster.state)):
        value = batch.initial[row, case] if row < len(batch.initial) else 0.0
        roster.state[row, lane] = roster.peak[row, lane] = roster.lowest[row, lane] = value
        roster.peak_time[row, lane] = 0.0


@inline
def switch_interventions(roster: Roster, lane: int, batch: Batch, now: float) -> float:
    """Switch on the interventions that hold from `now`, and return the time of the next edge."""
    case, next_edge = roster.case[lane], np.inf
    for intervention in range(len(batch.edges)):
        start, stop = batch.edges[intervention, 0, case], batch.edges[intervention, 1, case]
        roster.inputs[len(batch.parameters) + intervention, lane] = start <= now < stop
        edge = start if now < start else stop
        if start < stop and now < edge < next_edge:
            next_edge = edge
    return next_edge


@inline
def verdict(roster: Roster, lane: int, compartments: int, atol: float, rtol: float, eps: float) -> int:
    """Return the status of a case that has reached the end."""
    highest = 0.0
    for row in range(len(roster.state)):
        if not abs(roster.state[row, lane]) < np.inf:
            return NOT_FINITE
        if row < compartments and roster.peak[row, lane] > highest:
            highest = roster.peak[row, lane]
    for row in range(compartments):
        if roster.lowest[row, lane] < -(atol + rtol * abs(roster.peak[row, lane]) + 4 * eps * highest):
            return WENT_NEGATIVE
    return OK


@inline
def report(roster: Roster, lane: int, batch: Batch, results: Results, status: int) -> None:
    """Write the summaries. A case that never reached the end has none."""
    slot = batch.slots[roster.case[lane]]
    results.status[slot] = status
    for row in range(len(batch.initial)):
        results.peak[slot, row] = roster.peak[row, lane] if status < NOT_FINITE else np.nan
        results.peak_time[slot, row] = roster.peak_time[row, lane] if status < NOT_FINITE else np.nan
        results.final[slot, row] = roster.state[row, lane] if status < NOT_FINITE else np.nan
