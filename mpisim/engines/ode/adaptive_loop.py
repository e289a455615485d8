"""Adaptive steps for a stream of cases: a lane whose case is over takes the next one at once."""

from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.arrays import PADDING, Cases, Machine, Sink
from mpisim.engines.compartments.clock import CASE, DUE, END, FAULT, TIME
from mpisim.engines.compartments.roster import (
    GAVE_UP,
    NOT_FINITE,
    WENT_NEGATIVE,
    admit,
    report,
    verdict,
    write_curves,
)
from mpisim.engines.ode.watch import POWERS, Cause, Event, Row
from mpisim.jit.cache import kernel
from mpisim.jit.options import inline
from mpisim.jit.scalars import call, is_raised, lowest_bit

# Why a case is handed back, to be solved afresh in another way.
REGREW, STIFF, EMPTIED = 101, 102, 103
_UNDER_WAY, _NEW_STATE = 0, -1
# By a factor e, in the length of the run.
_MOST_DECAYS = 1e5
# Numba takes plain numbers more lightly than members of an enum.
BUSY, ATOL, RTOL, STEP, NOISE = map(int, (Row.BUSY, Row.ATOL, Row.RTOL, Row.STEP, Row.NOISE))
OVERDRAWN, CAUSE, START, SCALE = map(int, (Row.OVERDRAWN, Row.CAUSE, Row.START, Row.SCALE))
LOOK, SAVED = int(Row.LOOK), int(Row.SAVED)
SAVES, CRESTS, ARRIVALS, TROUBLES = map(int, Event)
TINY, IS_STIFF, STUCK, OVERFLOWN, CROSSES, REGROWN = map(int, Cause)


class Stepping(NamedTuple):
    start: int
    attempt: int
    save: int
    probe: int
    events: np.ndarray
    polynomials: np.ndarray
    total_curves: np.ndarray
    # The Sink's curves from here on are probed.
    first_probed: int
    eps: float
    floor: float
    band_low: float
    band_high: float
    # Whether the equations are those for empty compartments, and whether there is no stepper left to try.
    slides: bool
    is_last: bool
    # Whether to return at once when the case is overdrawn.
    stops_when_overdrawn: bool
    handed_back: np.ndarray


@kernel
def solve_stream(machine: Machine, cases: Cases, sink: Sink, stepping: Stepping) -> None:
    clock, events, everyone = machine.clock, stepping.events, (1 << machine.clock.shape[1]) - 1
    waiting = busy = due = 0
    while not is_raised(cases.halt):
        while waiting < len(cases.values) and busy != everyone:
            lane = lowest_bit(~busy)
            admit(machine, lane, cases, waiting)
            waiting, busy, due = waiting + 1, busy | 1 << lane, due | 1 << lane
        if not busy:
            return
        if due:
            call(machine.settle, machine.memory, 0)
            call(stepping.start, machine.memory, 0)
            troubled, arrived, due = 0, due, 0
        else:
            call(stepping.attempt, machine.memory, 0)
            troubled, arrived, due = busy & events[TROUBLES], 0, busy & events[ARRIVALS]
            _level_on_floor(machine, stepping, troubled)
            _read_step(machine, sink, stepping, busy)
        lanes = troubled | arrived | due
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & lanes - 1
            status = _trouble(machine, stepping, lane) if troubled >> lane & 1 else _UNDER_WAY
            is_over = arrived >> lane & 1 and (
                clock[TIME, lane] >= clock[END, lane] or clock[FAULT, lane] != 0
            )
            if is_over or stepping.stops_when_overdrawn:
                found = verdict(machine, lane, clock[ATOL, lane], clock[RTOL, lane], stepping.eps)
                if stepping.stops_when_overdrawn and (found == WENT_NEGATIVE or clock[OVERDRAWN, lane]):
                    return
                status = found if is_over else status
            if status > _UNDER_WAY:
                _finish(machine, sink, stepping, lane, status)
                busy, due = busy & ~(1 << lane), due & ~(1 << lane)
            elif status == _NEW_STATE or due >> lane & 1:
                clock[DUE, lane], due = 1.0, due | 1 << lane


@inline
def _read_step(machine: Machine, sink: Sink, stepping: Stepping, busy: int) -> None:
    """Save the times that the lanes have passed, and raise their peaks."""
    clock = machine.clock
    lanes, ahead = busy & stepping.events[SAVES] if stepping.first_probed < len(sink.curves) else 0, 0
    while lanes:
        for lane in range(clock.shape[1]):
            if lanes >> lane & 1:
                clock[LOOK, lane] = sink.times[int(clock[SAVED, lane]) + ahead]
        call(stepping.probe, machine.memory, 0)
        for lane in range(clock.shape[1]):
            if lanes >> lane & 1:
                save = int(clock[SAVED, lane]) + ahead
                write_curves(machine, lane, 1, sink, stepping.first_probed, save)
                lanes &= ~(int(sink.times[save + 1] >= clock[TIME, lane]) << lane)
        ahead += 1
    lanes = busy & stepping.events[SAVES]
    while lanes:
        call(stepping.save, machine.memory, lowest_bit(lanes))
        lanes &= lanes - 1
    lanes = busy & stepping.events[CRESTS]
    while lanes:
        _locate_peaks(machine, stepping, lowest_bit(lanes))
        lanes &= lanes - 1


@inline
def _locate_peaks(machine: Machine, stepping: Stepping, lane: int) -> None:
    """Raise each total's peak to its crest in the step, or else to the end at which it is highest."""
    c, case, clock = stepping.polynomials, machine.case, machine.clock
    for total in range(len(stepping.total_curves)):
        curve = stepping.total_curves[total]
        row = POWERS * max(curve, 0)
        c1, c2, c3, c4 = c[row + 1, lane], c[row + 2, lane], c[row + 3, lane], c[row + 4, lane]
        if curve < 0:
            continue
        theta = 0.0 if c1 <= 0 else 1.0
        if c1 > 0 > c1 + 2 * c2 + 3 * c3 + 4 * c4:
            theta = _crest(c1, 2 * c2, 3 * c3, 4 * c4)
        value = c[row, lane] + theta * (c1 + theta * (c2 + theta * (c3 + theta * c4)))
        time = clock[START, lane] + theta / clock[SCALE, lane]
        if theta == 1 and curve < machine.states:
            value, time = case[curve, lane], clock[TIME, lane]
        if value > case[3 * machine.states + total, lane] and time <= clock[TIME, lane]:
            case[3 * machine.states + total, lane], clock[machine.first_peak_time + total, lane] = value, time
            if curve < machine.states:
                case[2 * machine.states + curve, lane] = value


@inline
def _crest(d0: float, d1: float, d2: float, d3: float) -> float:
    """Return where the cubic falls through 0 in 0..1, by Newton's method inside a bracket."""
    low, high, theta = 0.0, 1.0, d0 / -(d1 + d2 + d3)
    for _ in range(40):
        slope = d0 + theta * (d1 + theta * (d2 + theta * d3))
        low, high = (theta, high) if slope > 0 else (low, theta)
        better = theta - slope / (d1 + theta * (2 * d2 + theta * 3 * d3))
        if abs(better - theta) < 1e-9:
            break
        theta = better if low < better < high else 0.5 * (low + high)
    return theta


@inline
def _trouble(machine: Machine, stepping: Stepping, lane: int) -> int:
    """Deal with it. Return a status, a reason to hand the case back, or how the case goes on."""
    cause = int(machine.clock[CAUSE, lane])
    if cause == TINY:
        return _hold_on_floor(machine, stepping, lane)
    if cause in (REGROWN, IS_STIFF):
        return REGREW if cause == REGROWN else STIFF
    if not stepping.slides:
        return EMPTIED
    outcome = _empty(machine, stepping, lane, cause == CROSSES)
    if cause == CROSSES or outcome == _NEW_STATE:
        return outcome
    return STIFF if not stepping.is_last else NOT_FINITE if cause == OVERFLOWN else GAVE_UP


@inline
def _level_on_floor(machine: Machine, stepping: Stepping, lanes: int) -> None:
    """There the polynomial is noise, which should not show as a negative number."""
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & lanes - 1
        for row in range(machine.states if machine.clock[CAUSE, lane] == TINY else 0):
            if (
                max(abs(machine.case[row, lane]), abs(stepping.polynomials[POWERS * row, lane]))
                < 1e3 * stepping.floor
            ):
                for power in range(1, POWERS):
                    stepping.polynomials[POWERS * row + power, lane] = 0.0


@inline
def _hold_on_floor(machine: Machine, stepping: Stepping, lane: int) -> int:
    case, outcome = machine.case, _UNDER_WAY
    first_mark = len(case) - machine.states
    for row in range(machine.states):
        before, size = stepping.polynomials[POWERS * row, lane], abs(case[row, lane])
        if (
            case[first_mark + row, lane]
            and 0 < before < size
            and stepping.band_low < size < stepping.band_high
        ):
            return GAVE_UP
        if size < stepping.floor <= before:
            # Under a power below 1 the decay has no limit, and would hold every later step back.
            decays = -case[first_mark - 2 * machine.states + row, lane] * machine.clock[END, lane]
            case[row, lane] = 0.0 if decays > _MOST_DECAYS * size else stepping.floor
            case[first_mark + row, lane], outcome = 1.0, _NEW_STATE
    return outcome


@inline
def _empty(machine: Machine, stepping: Stepping, lane: int, crosses: bool) -> int:
    """Empty the compartments that are within rounding of 0, or aim the next step just short of that.

    One that the next step takes from exactly 0 to below it is overdrawn, and is let go.
    """
    case, clock, c = machine.case, machine.clock, stepping.polynomials
    noise, moment = 4 * clock[NOISE, lane], 64 * (8e-16 * clock[TIME, lane] + 1e-290)
    h, share, outcome = 1 / clock[SCALE, lane], 1.0, _UNDER_WAY
    for row in range(machine.people):
        y, slope, trial = case[row, lane], case[len(case) - 3 * machine.states + row, lane], 0.0
        for power in range(POWERS):
            trial += c[POWERS * row + power, lane]
        passes = crosses and y >= -noise and trial < -0.99 * noise
        is_restless = not crosses and abs(slope) * clock[END, lane] > _MOST_DECAYS * abs(y)
        if ((passes or is_restless) and 0 < abs(y) <= noise) or 0 < y <= -slope * moment:
            case[row, lane], outcome = 0.0, _NEW_STATE
        elif passes and y == 0 and (slope < 0 or h <= moment):
            clock[OVERDRAWN, lane] = row + 1
        elif passes:
            share = min(share, 0.999 * y / (y - trial) if y else 0.5)
    # A step within 1 % of the next stop would be stretched to it again.
    clock[STEP, lane] = 0.0 if outcome == _NEW_STATE else h * min(share, 0.98)
    return outcome


@inline
def _finish(machine: Machine, sink: Sink, stepping: Stepping, lane: int, status: int) -> None:
    clock, saved = machine.clock, int(machine.clock[SAVED, lane])
    clock[BUSY, lane] = 0.0
    if status >= REGREW:
        stepping.handed_back[int(clock[CASE, lane])] = status
        return
    # A step saves the times before its end, so the run's end is left, and perhaps a failure's own time.
    if saved < len(sink.times) - PADDING and sink.times[saved] == clock[TIME, lane]:
        call(machine.show, machine.memory, 0)
        write_curves(machine, lane, 1, sink, 0, saved)
        saved += 1
    report(machine, lane, sink, status, saved)
