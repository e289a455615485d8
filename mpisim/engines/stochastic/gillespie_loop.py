"""The outer loop of `gillespie`. It knows no model.

Each lane keeps its own time, and takes the next case when its own has ended.
"""

from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.arrays import Cases, Machine, Sink
from mpisim.engines.compartments.clock import DUE, END, FAULT, NEXT_EDGE, TIME
from mpisim.engines.compartments.roster import GAVE_UP, NOT_FINITE, WENT_NEGATIVE, write_curves
from mpisim.engines.stochastic.roster import Draws, enter, leave
from mpisim.engines.stochastic.rows import CHANGED, LAST, LOOK, NEXT, PICK, SAVED, STOP, WIDTH
from mpisim.jit.cache import kernel
from mpisim.jit.options import inline
from mpisim.jit.scalars import call, is_raised, lowest_bit

_ROUNDS_BETWEEN_CHECKS = 1024


class Emitted(NamedTuple):
    events: int
    park: int
    resume: int
    # 0 if the sheet always holds the outputs.
    look: int
    # The row of the sheet with the sum of the rates.
    total: int


@kernel
def run_events(machine: Machine, cases: Cases, sink: Sink, draws: Draws, emitted: Emitted) -> None:
    """Sets of lanes are the bits of a number."""
    clock, everyone = machine.clock, (1 << machine.clock.shape[1]) - 1
    busy, due, admitted, done, check = 0, 0, 0, 0, 0
    while not is_raised(cases.halt):
        free = everyone & ~busy if admitted < len(cases.values) else 0
        if due or free:
            call(emitted.park, machine.memory, 0)
            busy, due = busy | free, due | free
            while free:
                lane, free = lowest_bit(free), free & free - 1
                # Spare lanes repeat the last case at the start, and later stay idle.
                if admitted < len(cases.values) or not done:
                    enter(machine, range(lane, lane + 1), cases, admitted, draws)
                    clock[LAST, lane], clock[WIDTH, lane], clock[LOOK, lane] = (
                        done + draws.most_events,
                        1,
                        np.nan,
                    )
                    admitted += 1
                else:
                    busy, due = busy & ~(1 << lane), due & ~(1 << lane)
            busy, due = busy & ~_settle(machine, cases, sink, draws, due), 0
            call(emitted.resume, machine.memory, 0)
            continue
        if not busy:
            return
        if done == check:
            check, needy = _check(machine, busy, done)
        else:
            outcome = call(emitted.events, machine.memory, check - done << 32 | busy)
            done, needy = done + (outcome >> 32), outcome & everyone
        while needy:
            lane, needy = lowest_bit(needy), needy & needy - 1
            if np.isnan(clock[NEXT, lane]) and _confirm_fault(machine, lane, emitted):
                leave(machine, range(lane, lane + 1), cases, sink, draws)
                busy &= ~(1 << lane)
            elif clock[CHANGED, lane] or _save_until_next(machine, lane, sink, emitted):
                due |= 1 << lane


@inline
def _settle(machine: Machine, cases: Cases, sink: Sink, draws: Draws, due: int) -> int:
    """Let the timetable act on these lanes. Return those whose cases have ended."""
    clock, ended = machine.clock, 0
    for lane in range(clock.shape[1]):
        clock[DUE, lane] = due >> lane & 1
    call(machine.settle, machine.memory, 0)
    while due:
        lane, due = lowest_bit(due), due & due - 1
        now, saved = clock[TIME, lane], int(clock[SAVED, lane])
        # Waiting has no memory, so the event that was pending can be drawn anew.
        clock[NEXT, lane], clock[PICK, lane], clock[CHANGED, lane] = now, np.inf, 0.0
        if now >= clock[END, lane] or clock[FAULT, lane]:
            while sink.times[saved] <= now and not clock[FAULT, lane]:
                write_curves(machine, lane, 1, sink, 0, saved)
                clock[SAVED, lane] = saved = saved + 1
            leave(machine, range(lane, lane + 1), cases, sink, draws)
            ended |= 1 << lane
        clock[STOP, lane] = min(sink.times[saved], clock[NEXT_EDGE, lane], clock[END, lane])
    return ended


@inline
def _save_until_next(machine: Machine, lane: int, sink: Sink, emitted: Emitted) -> bool:
    """Save the times before the lane's next event. If an edge comes first, go to it and return True."""
    clock = machine.clock
    edge, saved = min(clock[NEXT_EDGE, lane], clock[END, lane]), int(clock[SAVED, lane])
    while sink.times[saved] < min(clock[NEXT, lane], edge):
        if emitted.look:
            clock[LOOK, lane] = sink.times[saved]
            call(emitted.look, machine.memory, 0)
            clock[LOOK, lane] = np.nan
        write_curves(machine, lane, 1, sink, 0, saved)
        saved += 1
    clock[SAVED, lane], clock[STOP, lane] = saved, min(sink.times[saved], edge)
    if clock[NEXT, lane] >= edge:
        clock[TIME, lane] = edge
    return clock[NEXT, lane] >= edge


@inline
def _check(machine: Machine, busy: int, done: int) -> tuple[int, int]:
    """Stop the cases that have run out of events. Return the round of the next check, and their lanes."""
    clock, check, stopped = machine.clock, done + _ROUNDS_BETWEEN_CHECKS, 0
    while busy:
        lane, busy = lowest_bit(busy), busy & busy - 1
        if clock[LAST, lane] > done:
            check = min(check, int(clock[LAST, lane]))
        else:
            clock[NEXT, lane], clock[FAULT, lane], stopped = np.nan, GAVE_UP, stopped | 1 << lane
    return check, stopped


@inline
def _confirm_fault(machine: Machine, lane: int, emitted: Emitted) -> bool:
    """Give the lane its flag. A bad rate is none while a condition has yet to act, which may replace it."""
    clock, has_overdrawn = machine.clock, False
    for row in range(machine.people):
        has_overdrawn |= machine.sheet[row, lane] < 0
    if not clock[FAULT, lane] and (has_overdrawn or not clock[CHANGED, lane]):
        is_finite = has_overdrawn or machine.sheet[emitted.total, lane] < np.inf
        clock[FAULT, lane] = WENT_NEGATIVE if is_finite else NOT_FINITE
    return clock[FAULT, lane] != 0
