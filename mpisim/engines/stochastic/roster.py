"""Random cases' way into lanes and out of them, as parts of Numba loops.

`lanes` is a range. Its first lane has the case `first`, the next lane the next case, and so on; lanes beyond
the last case repeat it.
"""

from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.arrays import Cases, Machine, Sink
from mpisim.engines.compartments.clock import FAULT, SLOT, TIME
from mpisim.engines.compartments.roster import NOT_FINITE, OK, WENT_NEGATIVE, admit, report
from mpisim.engines.stochastic.rows import CULPRIT, GENERATOR_ROWS, SAVED
from mpisim.jit.options import inline
from mpisim.random_keys import mixed

_mixed = inline(mixed)


class Draws(NamedTuple):
    # One for each case. They need only differ.
    keys: np.ndarray
    most_events: int
    # The cases are particles: each one's slot is its number, and its row of the cases' values is overwritten
    # with how it ended, so that it can go on from there.
    are_particles: bool


@inline
def enter(machine: Machine, lanes: range, cases: Cases, first: int, draws: Draws) -> None:
    shift, last, generator = first - lanes.start, len(cases.values) - 1, len(machine.case) - GENERATOR_ROWS
    if draws.are_particles:
        for row in range(len(cases.clock)):
            for lane in lanes:
                machine.clock[row, np.uint64(lane)] = cases.clock[row]
        _exchange(machine, lanes, cases, shift, True)
    for lane in lanes:
        case = min(lane + shift, last)
        if draws.are_particles:
            machine.clock[SLOT, lane] = case
        else:
            admit(machine, lane, cases, case)
        key = np.uint64(_mixed(draws.keys[case])).view(np.float64)
        machine.case[generator, lane] = machine.case[generator + 1, lane] = key
        if cases.clock[TIME] == 0:
            _check_people(machine, lane)


@inline
def leave(machine: Machine, lanes: range, cases: Cases, sink: Sink, draws: Draws) -> None:
    """No lane may be a repeat, unless it is the only one."""
    clock = machine.clock
    if draws.are_particles:
        _exchange(machine, lanes, cases, int(clock[SLOT, lanes.start]) - lanes.start, False)
    for lane in lanes:
        status = int(clock[FAULT, lane])
        if not draws.are_particles:
            # A flagged case has stopped early, so it has no summaries, whatever its flag.
            report(machine, lane, sink, max(status, NOT_FINITE) if status else OK, int(clock[SAVED, lane]))
        sink.status[int(clock[SLOT, lane])] = status or OK


@inline
def _check_people(machine: Machine, lane: int) -> None:
    clock = machine.clock
    for row in range(machine.people):
        people = machine.case[row, lane]
        if not (0 <= people < np.inf and people == np.rint(people)) and not clock[FAULT, lane]:
            clock[FAULT, lane], clock[CULPRIT, lane] = WENT_NEGATIVE if people < 0 else NOT_FINITE, row + 1


@inline
def _exchange(machine: Machine, lanes: range, cases: Cases, shift: int, is_entering: bool) -> None:
    """Copy particles' values to their lanes or back, a row at a time. That is faster than `admit`."""
    last = len(cases.values) - 1
    for place in range(len(cases.rows)):
        is_of_clock = place < cases.sheet_rows + cases.clock_rows
        rows = machine.sheet if place < cases.sheet_rows else machine.clock if is_of_clock else machine.case
        row, column = rows[cases.rows[place]], cases.values[:, place]
        for lane in lanes:
            # Unsigned, or each would be checked for counting from the end.
            own, case = np.uint64(lane), np.uint64(min(lane + shift, last))
            if is_entering:
                row[own] = column[case]
            else:
                column[case] = row[own]
