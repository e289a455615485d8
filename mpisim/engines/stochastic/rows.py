"""The rows that the random methods add to a lane, and their limits."""

from dataclasses import replace

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.program import Program
from mpisim.jit.code import Code
from mpisim.jit.frame import Field
from mpisim.jit.vectors import Lanes, Operand, where
from mpisim.job.status import Status
from mpisim.model.equations import Flow

# Of the clock. SAVED counts the times written. CULPRIT is 1 + the row of the sheet that a fault is due to: a
# compartment that was empty, or the amount of a pulse.
SAVED, CULPRIT, SHARED = range(clock.SHARED, clock.SHARED + 3)
# The last rows of `case` hold no numbers but the generator's counter, and the bits of the next draw.
GENERATOR_ROWS = 2

MOST_EVENTS = 100_000_000
# Beyond this, float64 skips whole numbers.
MOST_PEOPLE = 2.0**53
# A rate between this and 0 is a 0 that was rounded.
LEAST_RATE = -1e-9


def generator_of(program: Program) -> Field:
    return replace(program.own, dtype=np.dtype(np.uint64))


def reordered(flow: Flow, order: np.ndarray) -> Flow:
    return Flow(flow.name, *(rows[order] for rows in (flow.amount, flow.source, flow.target, flow.counter)))


def set_where(code: Code, field: Field, row: int, mask: Lanes, value: Operand) -> None:
    code.overwrite(field, row, where(mask, value, code[field, row]))


def flag(code: Code, program: Program, mask: Lanes, status: Status, culprit: Lanes | int = -1) -> None:
    """Emit code that ends the cases in these lanes. A case keeps its first fault."""
    with code.when(mask, is_likely=False):
        is_first = mask & (code[program.clock, clock.FAULT] == 0)
        set_where(code, program.clock, clock.FAULT, is_first, float(status))
        set_where(code, program.clock, CULPRIT, is_first, code.index(culprit).to(np.float64) + 1.0)


def flag_bad_rate(code: Code, program: Program, mask: Lanes, lowest: Lanes, total: Lanes) -> None:
    """From the least of the rates, and a sum of them that is NaN if any is."""
    flag(code, program, mask & ~(abs(total) < np.inf), Status.NOT_FINITE)
    flag(code, program, mask & (lowest < LEAST_RATE), Status.WENT_NEGATIVE)
