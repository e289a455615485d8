"""Pulses that move whole people."""

import re

import numpy as np

from mpisim.engines.compartments.program import Program
from mpisim.engines.stochastic.emitting import flag, generator_of, if_there, reordered, set_where
from mpisim.jit import lane_math
from mpisim.jit.code import Code
from mpisim.jit.random_keys import STRIDE, mixed
from mpisim.jit.random_lanes import uniform
from mpisim.jit.vectors import Lanes, maximum, where
from mpisim.job.status import Status
from mpisim.model.equations import NONE, Flow

_ROUNDING = 16 * 2.0**-52
_STAGE = re.compile(r"stage=\d+]$")


def move_whole(code: Code, program: Program, moves: Flow, fires: Lanes) -> None:
    """Each amount is rounded up or down at random, and keeps its mean.

    The moves from one source, or from its stages, share a draw. So their sum is rounded too, and shares that
    add up to 1 leave nobody.
    """
    moves, generator = reordered(moves, np.argsort(moves.source, kind="stable")), generator_of(program)
    starts = _starts_of_groups(moves.source, program.equations.state_names)
    for group in code.range(0, len(starts) - 1):
        set_where(code, generator, 0, fires, code[generator] + STRIDE)
        draw = uniform(mixed(code[generator]))
        size, asked, fractions, extras = (code.variable(code.constant(0.0).spread()) for _ in range(4))
        for item in code.range(code.pick(starts, group), code.pick(starts, group + 1)):
            amount = code[program.sheet, code.pick(moves.amount, item)]
            is_same_source = code.pick(np.diff(moves.source, prepend=NONE) == 0, item) != 0
            size.value, asked.value = size.value + amount, where(is_same_source, asked.value, 0.0) + amount
            _check(code, program, moves, item, fires, asked.value)
            whole = lane_math.floor(amount)
            fractions.value = _snapped(fractions.value + (amount - whole), size.value)
            before, extras.value = extras.value, lane_math.floor(fractions.value + draw)
            count = where(fires, whole + (extras.value - before), 0.0)
            for ends, change in ((moves.source, -count), (moves.target, count), (moves.counter, count)):
                for row in if_there(code, code.pick(ends, item)):
                    code[program.state, row] += change


def _starts_of_groups(sources: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    """Return where each group begins among the sorted sources, and then their number."""
    groups = [item if row == NONE else _STAGE.sub("", names[row]) for item, row in enumerate(sources)]
    firsts = [item for item, group in enumerate(groups) if not item or group != groups[item - 1]]
    return np.array([*firsts, len(sources)])


def _check(code: Code, program: Program, moves: Flow, item: Lanes, fires: Lanes, asked: Lanes) -> None:
    """`asked` is what its source's moves add up to so far. The sheet still has the state before the pulse."""
    row, source = code.pick(moves.amount, item), code.pick(moves.source, item)
    amount, there = code[program.sheet, row], code[program.sheet, maximum(source, 0)]
    is_too_much = (source != NONE) & (asked * (1 - _ROUNDING) > there)
    flag(code, program, fires & ~(abs(amount) < np.inf), Status.NOT_FINITE, row)
    flag(code, program, fires & ((amount < 0.0) | is_too_much), Status.WENT_NEGATIVE, row)


def _snapped(value: Lanes, size: Lanes) -> Lanes:
    whole = lane_math.round(value)
    return where(abs(value - whole) <= _ROUNDING * size, whole, value)
