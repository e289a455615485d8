"""Pieces of emitted code that both random methods use."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.program import Program
from mpisim.engines.stochastic.rows import CULPRIT, LEAST_RATE
from mpisim.jit.code import Code, Index
from mpisim.jit.frame import Field
from mpisim.jit.vectors import Lanes
from mpisim.job.status import Status
from mpisim.model.equations import NONE, Equations, Flow


def generator_of(program: Program) -> Field:
    return replace(program.own, dtype=np.dtype(np.uint64))


def reordered(flow: Flow, order: np.ndarray) -> Flow:
    return Flow(flow.name, *(rows[order] for rows in (flow.amount, flow.source, flow.target, flow.counter)))


def flag(code: Code, program: Program, mask: Lanes, status: Status, culprit: Lanes | int = -1) -> None:
    """Emit code that ends the cases in these lanes. A case keeps its first fault."""
    with code.when(mask, is_likely=False):
        is_first = mask & (code[program.clock, clock.FAULT] == 0)
        code.set_where(program.clock, clock.FAULT, is_first, float(status))
        code.set_where(program.clock, CULPRIT, is_first, code.index(culprit).to(np.float64) + 1.0)


def flag_bad_rate(code: Code, program: Program, mask: Lanes, lowest: Lanes, total: Lanes) -> None:
    """From the least of the rates, and a sum of them that is NaN if any is."""
    is_negative, is_finite = lowest < LEAST_RATE, total < np.inf
    with code.when(mask & (is_negative | ~is_finite), is_likely=False):
        flag(code, program, mask & is_negative, Status.WENT_NEGATIVE)
        flag(code, program, mask & ~is_finite, Status.NOT_FINITE)


def if_there(code: Code, row: Index) -> Iterator[Index]:
    """In a `for`, write the body for the case that the row is not NONE."""
    if isinstance(row, Lanes):
        with code.when(row != NONE):
            yield row
    elif row != NONE:
        yield row


def rising_totals(equations: Equations, events: Flow) -> np.ndarray:
    """Return the places of the totals that can rise between two edges."""

    def can_rise(rows: np.ndarray) -> bool:
        gains = np.isin(events.target, rows) & ~np.isin(events.source, rows)
        return bool(gains.any() or rows.max() >= equations.people)

    return np.flatnonzero([can_rise(total.rows) for total in equations.totals])
