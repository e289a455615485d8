"""A random case's way into a lane and out of it, as parts of Numba loops."""

from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.arrays import Cases, Machine, Sink
from mpisim.engines.compartments.clock import CASE, FAULT, SLOT
from mpisim.engines.compartments.roster import NOT_FINITE, OK, WENT_NEGATIVE, admit, report
from mpisim.engines.stochastic.rows import CULPRIT, GENERATOR_ROWS, SAVED
from mpisim.jit.options import inline


class Draws(NamedTuple):
    # One for each case. They are uint64s, seen as float64 like the rows that they go to.
    keys: np.ndarray
    most_events: int
    # The cases are particles: each one's results go to the slot of its number, and its row of the cases'
    # values is overwritten with how it ended, so that it can go on from there.
    are_particles: bool


@inline
def enter(machine: Machine, lane: int, cases: Cases, case: int, draws: Draws) -> None:
    admit(machine, lane, cases, case)
    clock = machine.clock
    clock[CASE, lane] = case
    if draws.are_particles:
        clock[SLOT, lane] = case
    for row in range(len(machine.case) - GENERATOR_ROWS, len(machine.case)):
        machine.case[row, lane] = draws.keys[case]
    for row in range(machine.people):
        people = machine.case[row, lane]
        if not (0 <= people < np.inf and people == np.rint(people)) and not clock[FAULT, lane]:
            clock[FAULT, lane], clock[CULPRIT, lane] = WENT_NEGATIVE if people < 0 else NOT_FINITE, row + 1


@inline
def leave(machine: Machine, lane: int, cases: Cases, sink: Sink, draws: Draws) -> None:
    """A flagged case has stopped early, so it has no summaries, whatever its flag."""
    status, saved = int(machine.clock[FAULT, lane]), int(machine.clock[SAVED, lane])
    report(machine, lane, sink, max(status, NOT_FINITE) if status else OK, saved)
    sink.status[int(machine.clock[SLOT, lane])] = status or OK
    case = int(machine.clock[CASE, lane])
    for place in range(len(cases.rows) if draws.are_particles else 0):
        row = cases.rows[place]
        if place < cases.sheet_rows:
            cases.values[case, place] = machine.sheet[row, lane]
        elif place < cases.sheet_rows + cases.clock_rows:
            cases.values[case, place] = machine.clock[row, lane]
        else:
            cases.values[case, place] = machine.case[row, lane]
