"""Fixed steps, for a block of cases at a time. Places in time count steps: day = place × dt."""

from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.arrays import Cases, Machine, Sink
from mpisim.engines.compartments.clock import DUE, END, FAULT, NEXT_EDGE, TIME
from mpisim.engines.compartments.roster import GAVE_UP, admit, report, verdict, write_curves
from mpisim.engines.ode.fixed_rows import DT, ITERATIONS, LENGTH, PLACE, UNSEEN
from mpisim.jit.cache import kernel
from mpisim.jit.options import inline
from mpisim.jit.scalars import call, is_raised

_STEPS_BETWEEN_HALT_CHECKS = 4096


class Stepping(NamedTuple):
    steps: int
    # 0 if the model needs none.
    survey: int
    eps: float
    # If it is a status, the loop returns after the first step that earns it, with the state before in the
    # copies.
    stops_at: int
    case_copy: np.ndarray
    clock_copy: np.ndarray
    # The clock of the first case that has a feature which the grid cannot see.
    doubted: np.ndarray


@kernel
def solve_blocks(machine: Machine, cases: Cases, sink: Sink, stepping: Stepping) -> None:
    clock, lanes = machine.clock, machine.clock.shape[1]
    for first in range(0, len(cases.values), lanes):
        used = min(lanes, len(cases.values) - first)
        for lane in range(lanes):
            # Spare lanes repeat the last case.
            admit(machine, lane, cases, first + min(lane, used - 1))
        saved = _march(machine, used, sink, stepping, cases.halt)
        for lane in range(used if saved >= 0 else 0):
            if clock[UNSEEN, lane] < np.inf and stepping.doubted[UNSEEN] == np.inf:
                for row in range(len(clock)):
                    stepping.doubted[row] = clock[row, lane]
            report(machine, lane, sink, _status(machine, lane, stepping), saved)
        if saved < 0:
            return


@inline
def _march(machine: Machine, used: int, sink: Sink, stepping: Stepping, halt: np.ndarray) -> int:
    """Take a block to the end, and return how many times it saved, or -1 if it was stopped.

    A step that holds a lane's edge is split there, in that lane alone. A saved time between two steps is
    reached by a side step, which has the method's own order and leaves the grid as it was.
    """
    clock, dt = machine.clock, machine.clock[DT, 0]
    end, done, save = _place(clock[END, 0], dt), 0.0, 0
    while not is_raised(halt):
        edge, saving = _settle(machine, stepping, end), _place(sink.times[save], dt)
        if stepping.stops_at and _status(machine, 0, stepping) == stepping.stops_at:
            break
        if saving > done >= end:
            return save
        until = min(done + 1, end)
        is_whole = min(edge, saving, end) >= done + 1 and _all_at(clock, done)
        # A pulse on a saved time comes before the saving.
        splits = not is_whole and edge <= saving and edge < until
        is_side_step = not (is_whole or splits) and saving < until
        count = int(min(edge, saving, end, done + _STEPS_BETWEEN_HALT_CHECKS) - done) if is_whole else 1
        if saving > done:
            if stepping.stops_at or not is_whole:
                _copy(machine, stepping, -1)
            for lane in range(clock.shape[1]):
                goal = done + 1 if is_whole else saving if is_side_step else until
                if splits:
                    goal = _edge(clock, lane)
                    goal = goal if goal <= saving and goal < until else clock[PLACE, lane]
                clock[LENGTH, lane] = goal - clock[PLACE, lane]
            taken = call(stepping.steps, machine.memory, 1 if stepping.stops_at else count)
            if not is_side_step:
                done = done + taken if is_whole else done if splits else until
                _arrive(machine, stepping, done, splits)
                continue
        for lane in range(clock.shape[1]):
            clock[TIME, lane] = sink.times[save]
        call(machine.show, machine.memory, 0)
        write_curves(machine, 0, used, sink, 0, save)
        for lane in range(clock.shape[1] if saving > done else 0):
            _undo_side_step(machine, stepping, lane)
        save += 1
    return -1


@inline
def _arrive(machine: Machine, stepping: Stepping, done: float, splits: bool) -> None:
    clock = machine.clock
    for lane in range(clock.shape[1]):
        if not splits:
            clock[PLACE, lane] = done
        elif clock[LENGTH, lane] > 0:
            # Exactly on its edge, where the timetable judges the conditions anyway.
            clock[PLACE, lane], clock[DUE, lane] = _edge(clock, lane), 0.0
        else:
            _copy(machine, stepping, lane)


@inline
def _settle(machine: Machine, stepping: Stepping, end: float) -> float:
    """Settle the lanes that are due, or stand on an edge or at the end. Return the earliest edge ahead."""
    clock = machine.clock
    while True:
        earliest, is_due = np.inf, False
        for lane in range(clock.shape[1]):
            edge = _edge(clock, lane)
            if edge <= clock[PLACE, lane] and clock[NEXT_EDGE, lane] <= clock[END, lane]:
                clock[TIME, lane], clock[DUE, lane] = clock[NEXT_EDGE, lane], 1.0
            elif clock[PLACE, lane] >= end and clock[LENGTH, lane] >= 0:
                # The length marks that the end has been settled.
                clock[TIME, lane], clock[DUE, lane], clock[LENGTH, lane] = clock[END, lane], 1.0, -1.0
            earliest, is_due = min(earliest, edge), is_due or clock[DUE, lane] != 0
        if not is_due:
            return earliest
        call(machine.settle, machine.memory, 0)
        if stepping.survey:
            call(stepping.survey, machine.memory, 0)
        for lane in range(clock.shape[1]):
            clock[DUE, lane] = 0.0


@inline
def _edge(clock: np.ndarray, lane: int) -> float:
    is_ahead = clock[NEXT_EDGE, lane] < np.inf and clock[FAULT, lane] == 0
    return _place(clock[NEXT_EDGE, lane], clock[DT, lane]) if is_ahead else np.inf


@inline
def _place(time: float, dt: float) -> float:
    """Return time / dt, where a whole number is meant if only rounding says otherwise."""
    steps = time / dt
    whole = np.rint(steps)
    return whole if abs(steps - whole) <= 4.5e-16 * whole else steps


@inline
def _all_at(clock: np.ndarray, place: float) -> bool:
    others = 0
    for lane in range(clock.shape[1]):
        others += clock[PLACE, lane] != place
    return others == 0


@inline
def _copy(machine: Machine, stepping: Stepping, back_to_lane: int) -> None:
    """Copy all lanes aside, with -1, or else put one back."""
    first, last = (0, machine.clock.shape[1]) if back_to_lane < 0 else (back_to_lane, back_to_lane + 1)
    case, case_copy = (
        (machine.case, stepping.case_copy) if back_to_lane < 0 else (stepping.case_copy, machine.case)
    )
    clock, copy = (
        (machine.clock, stepping.clock_copy) if back_to_lane < 0 else (stepping.clock_copy, machine.clock)
    )
    for row in range(len(case)):
        for lane in range(first, last):
            case_copy[row, lane] = case[row, lane]
    for row in range(len(clock)):
        for lane in range(first, last):
            copy[row, lane] = clock[row, lane]


@inline
def _undo_side_step(machine: Machine, stepping: Stepping, lane: int) -> None:
    """What went wrong in it still counts."""
    for row in range(machine.people):
        lowest = stepping.case_copy[machine.states + row, lane]
        stepping.case_copy[machine.states + row, lane] = min(lowest, machine.case[row, lane])
    if machine.clock[ITERATIONS, lane] == np.inf:
        stepping.clock_copy[ITERATIONS, lane] = np.inf
    _copy(machine, stepping, lane)


@inline
def _status(machine: Machine, lane: int, stepping: Stepping) -> int:
    status = verdict(machine, lane, 0.0, 0.0, stepping.eps)
    return status if machine.clock[ITERATIONS, lane] < np.inf else GAVE_UP
