"""Pulses that move whole people.

A *pool* is a compartment at one combination of levels, with all its stages. A *part* is what one move takes
from one pool to one other: an item for each stage. Each part is rounded as a whole, and then spread over the
stages.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mpisim.engines.compartments.program import Program
from mpisim.engines.stochastic.emitting import flag, generator_of, if_there, reordered
from mpisim.jit import lane_math
from mpisim.jit.code import Code
from mpisim.jit.random_lanes import uniform
from mpisim.jit.vectors import Lanes, maximum, where
from mpisim.job.status import Status
from mpisim.model.equations import NONE, Equations, Flow, Pulse
from mpisim.model.slopes import joined_flows
from mpisim.random_keys import STRIDE, mixed

_ROUNDING = 16 * 2.0**-52


def move_whole(code: Code, program: Program, pulse: Pulse, fires: Lanes) -> None:
    """Each amount is rounded up or down at random, and keeps its mean.

    The parts from one pool share a draw. So their sum is rounded too, and shares that add up to 1 leave
    nobody.
    """
    order, parts, pools = _grouped(pulse.moves, program.equations)
    mover = _Mover(code, program, reordered(joined_flows(pulse.moves), order), parts, fires)
    for pool in code.range(0, len(pools) - 1):
        mover.take_from_pool(code.pick(pools, pool), code.pick(pools, pool + 1))


def _grouped(flows: tuple[Flow, ...], equations: Equations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return an order of the items, the bounds of the parts among those, and of the pools among the parts."""

    def pool_of(row: int, otherwise: str) -> str:
        return otherwise if row == NONE else equations.state_names[equations.first_stages[row]]

    moves = joined_flows(flows)
    numbers = np.arange(len(flows)).repeat([flow.amount.size for flow in flows])
    keys = sorted(
        (pool_of(source, f" {item}"), numbers[item], pool_of(target, ""), item)
        for item, (source, target) in enumerate(zip(moves.source, moves.target, strict=True))
    )
    parts = [list(items) for _, items in groupby(keys, lambda key: key[:3])]
    pools = [list(own) for _, own in groupby(parts, lambda part: part[0][0])]
    order = np.array([key[-1] for key in keys], np.int64)
    return order, np.cumsum([0, *map(len, parts)]), np.cumsum([0, *map(len, pools)])


class _Mover:
    """The state in the sheet is that before the pulse, less what has been taken so far."""

    def __init__(self, code: Code, program: Program, moves: Flow, parts: np.ndarray, fires: Lanes) -> None:
        self._code, self._program, self._moves, self._parts, self._fires = code, program, moves, parts, fires

    def take_from_pool(self, first: Lanes, stop: Lanes) -> None:
        code, program, fires = self._code, self._program, self._fires
        draw, there = self._draw(), self._people(first)
        asked, fractions, extras = (code.zeroed() for _ in range(3))
        for part in code.range(first, stop):
            item, amount = code.pick(self._parts, part), self._amount(part)
            asked.value += amount
            is_too_much = (code.pick(self._moves.source, item) != NONE) & (
                asked.value * (1 - _ROUNDING) > there
            )
            flag(
                code, program, fires & is_too_much, Status.WENT_NEGATIVE, code.pick(self._moves.amount, item)
            )
            whole = lane_math.floor(amount)
            fractions.value = _snapped(fractions.value + (amount - whole), asked.value)
            before, extras.value = extras.value, _rounded(fractions.value, draw)
            self._spread(part, where(fires, whole + (extras.value - before), 0.0))

    def _spread(self, part: Lanes, count: Lanes) -> None:
        """Each stage gives its share, rounded, which is never more than it has."""
        code, program, moves = self._code, self._program, self._moves
        draw, there = self._draw(), self._people(part)
        passed, taken = (code.zeroed() for _ in range(2))
        for item in self._items(part):
            passed.value += self._held(item)
            due = count * where(passed.value < there, passed.value / there, 1.0)
            before, taken.value = taken.value, _rounded(_snapped(due, count), draw)
            own = taken.value - before
            for row in if_there(code, code.pick(moves.source, item)):
                code[program.state, row] -= own
                code[program.sheet, row] -= own
            for ends in (moves.target, moves.counter):
                for row in if_there(code, code.pick(ends, item)):
                    code[program.state, row] += own

    def _amount(self, part: Lanes) -> Lanes:
        code, program = self._code, self._program
        total = code.zeroed()
        for item in self._items(part):
            amount = code[program.sheet, row := code.pick(self._moves.amount, item)]
            flag(code, program, self._fires & ~(abs(amount) < np.inf), Status.NOT_FINITE, row)
            flag(code, program, self._fires & (amount < 0.0), Status.WENT_NEGATIVE, row)
            total.value += amount
        return total.value

    def _people(self, part: Lanes) -> Lanes:
        total = self._code.zeroed()
        for item in self._items(part):
            total.value += self._held(item)
        return total.value

    def _held(self, item: Lanes) -> Lanes:
        source = self._code.pick(self._moves.source, item)
        return where(source != NONE, self._code[self._program.sheet, maximum(source, 0)], 0.0)

    def _items(self, part: Lanes) -> Iterator[Lanes]:
        return self._code.range(self._code.pick(self._parts, part), self._code.pick(self._parts, part + 1))

    def _draw(self) -> Lanes:
        code, generator = self._code, generator_of(self._program)
        code.set_where(generator, 0, self._fires, code[generator] + STRIDE)
        return uniform(mixed(code[generator]))


def _rounded(value: Lanes, draw: Lanes) -> Lanes:
    whole = lane_math.floor(value)
    return where(draw < value - whole, whole + 1.0, whole)


def _snapped(value: Lanes, size: Lanes) -> Lanes:
    whole = lane_math.round(value)
    return where(abs(value - whole) <= _ROUNDING * size, whole, value)
