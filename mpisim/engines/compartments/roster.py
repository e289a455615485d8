"""A case's way into a lane and out of it, as parts of Numba loops."""

import numpy as np

from mpisim.engines.compartments.arrays import PADDING, Cases, Machine, Sink
from mpisim.engines.compartments.clock import FAULT, SLOT
from mpisim.jit.options import inline
from mpisim.jit.scalars import prefetch, store_at
from mpisim.job.status import Status

OK, WENT_NEGATIVE = int(Status.OK), int(Status.WENT_NEGATIVE)
NOT_FINITE, GAVE_UP = int(Status.NOT_FINITE), int(Status.SOLVER_GAVE_UP)


@inline
def admit(machine: Machine, lane: int, cases: Cases, case: int) -> None:
    """The lane is then DUE."""
    for row in range(len(cases.case)):
        machine.case[row, lane] = cases.case[row]
    for row in range(len(cases.clock)):
        machine.clock[row, lane] = cases.clock[row]
    for place in range(len(cases.rows)):
        row, value = cases.rows[place], cases.values[case, place]
        if place < cases.sheet_rows:
            machine.sheet[row, lane] = value
        elif place < cases.sheet_rows + cases.clock_rows:
            machine.clock[row, lane] = value
        else:
            machine.case[row, lane] = value


@inline
def write_curves(machine: Machine, lane: int, count: int, sink: Sink, first_curve: int, save: int) -> None:
    """Save the outputs that are in the sheet."""
    slots, ahead = machine.clock[SLOT, lane:], (save + 8) * machine.sheet.itemsize
    for curve in range(first_curve, len(sink.curves)):
        values = machine.sheet[sink.curves[curve, 0], lane:]
        first, stride = sink.curves[curve, 1], sink.curves[curve, 2]
        for own in range(count):
            address = first + int(slots[own]) * stride
            store_at(address, save, values[own])
            # There are too many streams for the CPU to follow.
            prefetch(address + ahead)


@inline
def verdict(machine: Machine, lane: int, atol: float, rtol: float, eps: float) -> int:
    """Return the status of a case, by its state and its extremes so far."""
    case, states, status, largest = machine.case, machine.states, OK, 0.0
    for row in range(states):
        if not abs(case[row, lane]) < np.inf:
            status = NOT_FINITE
        largest = max(largest, case[2 * states + row, lane])
    for row in range(machine.people if status == OK else 0):
        allowed = atol + rtol * case[2 * states + row, lane] + 4 * eps * largest
        if min(case[row, lane], case[states + row, lane]) < -allowed:
            status = WENT_NEGATIVE
    return int(machine.clock[FAULT, lane]) or status


@inline
def report(machine: Machine, lane: int, sink: Sink, status: int, saved: int) -> None:
    """Write the results of a case that has just settled at its end, or failed, with `saved` times written."""
    slot, totals = int(machine.clock[SLOT, lane]), len(sink.total_rows)
    real, has_failed = machine.sheet.dtype.type, status >= NOT_FINITE
    for save in range(saved, len(sink.times) - PADDING):
        for curve in range(len(sink.curves)):
            store_at(sink.curves[curve, 1] + slot * sink.curves[curve, 2], save, real(np.nan))
    # Adding it spares each value a branch.
    spoiler = np.nan if has_failed else 0.0
    for total in range(totals):
        peak, place = machine.case[3 * machine.states + total, lane], slot * totals + total
        store_at(sink.summaries[0], place, real(peak + spoiler))
        store_at(
            sink.summaries[1], place, real(machine.clock[machine.first_peak_time + total, lane] + spoiler)
        )
        store_at(sink.summaries[2], place, real(machine.sheet[sink.total_rows[total], lane] + spoiler))
    for extra in range(len(sink.extras)):
        address = sink.extras[extra, 1] + slot * sink.extras[extra, 2]
        store_at(address, 0, machine.clock[sink.extras[extra, 0], lane] + spoiler)
    sink.status[slot] = status
