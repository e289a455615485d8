"""The equations as a stepper sees them: a point that it sets, and the slopes there."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import filterfalse
from typing import Any, cast

import numpy as np

from mpisim.engines.compartments.program import Program
from mpisim.jit.code import MOST_WRITTEN_OUT, Code, Index
from mpisim.jit.frame import Field
from mpisim.jit.sheet import Sheet, size_of
from mpisim.jit.vectors import Lanes
from mpisim.model.builder import Builder
from mpisim.model.equations import Block, Equations, Pace
from mpisim.model.sliding import sliding_net_flows
from mpisim.model.slopes import joined_flows, merged_net_flows, net_flows, with_constants_apart

_MOST_LEAVES_IN_A_STEP = 90
_COLUMNS, _ROWS_AT_ONCE = 13, 4

# A value for each state: `column[row]`.
Column = Any


@dataclass(frozen=True)
class Slopes:
    equations: Equations
    rows: np.ndarray
    # Whether a whole step is written out, so that the state stays in registers.
    is_small: bool


def plan_slopes(equations: Equations, real: Any, is_implicit: bool, slides: bool = False) -> Slopes:
    equations = with_constants_apart(equations)
    builder, flows = Builder.on(equations), joined_flows(equations.flows)
    changing = [
        block for block in equations.needed_for(flows.amount) if equations.pace[block.out[0]] > Pace.AT_EDGES
    ]
    is_small = equations.states <= MOST_WRITTEN_OUT and size_of(changing) <= _MOST_LEAVES_IN_A_STEP
    is_small = is_small and not (is_implicit or slides)
    if slides:
        rows = sliding_net_flows(builder, equations, real)
    else:
        rows = (
            merged_net_flows(builder, equations) if is_small else net_flows(builder, flows, equations.states)
        )
    return Slopes(builder.finish(equations), rows, is_small)


class System:
    """Write a loop `for row in system.rows()` that sets `point[row]`, and then ask for the `slopes` there."""

    def __init__(self, code: Code, program: Program, slopes: Slopes) -> None:
        self.code, self.program, self.size = code, program, slopes.equations.states
        self.is_small, self._slope_rows = slopes.is_small, slopes.rows
        self.point = Sheet(code, program.sheet, self.is_small)
        self._blocks = program.changing(slopes.rows)
        self._used = 0
        if not self.is_small:
            self._room = code.module.frame.rows(_COLUMNS * self.size, code.module.real)
            self._emit_function()

    def within(self, code: Code) -> "System":
        """Return the same system, for writing another function."""
        other = copy(self)
        other.code, other.point, other._used = code, Sheet(code, self.program.sheet, self.is_small), 0
        return other

    def rows(self, count: int = 0) -> Iterable[Index]:
        return range(count or self.size) if self.is_small else self.code.range(0, count or self.size)

    def quick_rows(self) -> Iterator[Index]:
        """As `rows`, for a body so short that a loop's own work would count."""
        if self.is_small:
            yield from self.rows()
            return
        whole = self.size - self.size % _ROWS_AT_ONCE
        for first in self.code.range(0, whole, _ROWS_AT_ONCE):
            yield from (first + n for n in range(_ROWS_AT_ONCE))
        yield from map(self.code.index, range(whole, self.size))

    def stored(self, field: Field) -> Column:
        return _Stored(self.code, field)

    def column(self) -> Column:
        if self.is_small:
            return {}
        self._used += 1
        assert self._used <= _COLUMNS
        return self.stored(self._room.part((self._used - 1) * self.size, self.size))

    def go_to(self, values: Column) -> None:
        for row in self.rows():
            self.point[row] = values[row]

    def slopes(self, time: Lanes) -> Column:
        self.point[self.program.equations.time] = time
        if self.is_small:
            self.point.run(self._blocks)
            return {state: self.point[row] for state, row in enumerate(self._slope_rows.tolist())}
        self.code.call("slopes", self._used * self.size)
        return self.column()

    def _emit_function(self) -> None:
        with self.code.module.function("slopes") as code:
            sheet = Sheet.suiting(code, self.program.sheet, self._blocks)
            first = int(self._slope_rows[0])

            def is_net(block: Any) -> bool:
                return first <= block.out[0] < first + self.size

            def write(block: Block, row: Index, value: Lanes) -> None:
                if is_net(block):
                    code[self._room, code.argument + code.index(row).to(np.int64) - first] = value
                else:
                    sheet[row] = value

            nets = cast(list[Block], list(filter(is_net, self.program.equations.blocks)))
            sheet.run([*filterfalse(is_net, self._blocks), *nets], write)


@dataclass(frozen=True)
class _Stored:
    code: Code
    field: Field

    def __getitem__(self, row: Index) -> Lanes:
        return self.code[self.field, row]

    def __setitem__(self, row: Index, value: Lanes) -> None:
        self.code[self.field, row] = value
