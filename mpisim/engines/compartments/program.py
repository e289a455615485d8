"""A model as a module of vector functions: the memory and the functions that all methods share.

`refresh(1)` works out the rows that are fixed for a case, and `refresh(0)` those that change at edges.
`show` works out the outputs and totals, at each lane's state and time. `settle` does all that the timetable
has for the lanes that are DUE, and must be called when a case begins and when it ends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.timetable import Move, Timetable, move_exactly
from mpisim.jit.code import Code, Module
from mpisim.jit.frame import Field
from mpisim.jit.machine import Compiled, compile_module
from mpisim.jit.sheet import work_out
from mpisim.jit.vectors import Lanes, maximum, minimum, where
from mpisim.model.builder import Builder
from mpisim.model.equations import Block, Equations, Output, Pace, Rows, blocks_behind


class Program:
    """All that a lane knows of its case is a column of `case` and of `clock`, and the held rows of `sheet`.

    `reads` are the rows that the method's own code needs beside the flows. It gets `own_rows` rows of the
    model's precision in `own`, and the rows of `clock` up to `clock_rows`.
    """

    compiled: Compiled

    def __init__(
        self,
        equations: Equations,
        real: Any,
        parts: int,
        reads: Any = (),
        own_rows: int = 0,
        clock_rows: int = clock.SHARED,
        move: Move = move_exactly,
    ) -> None:
        builder, states, totals = Builder.on(equations), equations.states, len(equations.totals)
        self.output_rows = [summed(builder, output) for output in equations.outputs]
        self.total_rows = np.array([summed(builder, total)[0] for total in equations.totals], np.int64)
        self.equations, self.module = builder.finish(equations), Module(real, parts)
        self._blocks = [block for block in self.equations.blocks if isinstance(block, Block)]
        self.timetable = Timetable(self, clock_rows + totals, move)
        frame = self.module.frame
        self.case = frame.rows(3 * states + totals + own_rows, real)
        self.state, self.lowest, self.highest = (self.case.part(n * states, states) for n in range(3))
        self.peak, self.own = (
            self.case.part(3 * states, totals),
            self.case.part(3 * states + totals, own_rows),
        )
        self.clock = frame.rows(self.timetable.end_row, np.float64)
        self.peak_time, self.first_peak_time = self.clock.part(clock_rows, totals), clock_rows
        self.sheet = frame.rows(self.equations.rows, real)
        shown = np.concatenate([*self.output_rows, self.total_rows])
        needed = [
            shown,
            np.asarray(reads, np.int64),
            self.timetable.reads,
            *(f.amount for f in equations.flows),
        ]
        self.input_rows = self._inputs_of(needed)
        self._emit_refresh(needed)
        with self.module.function("show") as code:
            self.look(code, shown)
        with self.module.function("settle") as code:
            self.timetable.emit(code)

    def compile(self) -> None:
        self.compiled = compile_module(self.module)

    def changing(self, *rows: Any) -> list[Block]:
        """Return the blocks behind these rows that change between edges."""
        pace = self.equations.pace
        return [block for block in self._behind(rows) if pace[block.out[0]] > Pace.AT_EDGES]

    def look(self, code: Code, rows: np.ndarray, time: Lanes | None = None) -> None:
        """Emit code that works out these rows of the sheet, at each lane's state and time."""
        for row in code.each(self.equations.states):
            code[self.sheet, row] = code[self.state, row]
        time = code[self.clock, clock.TIME] if time is None else time
        code[self.sheet, self.equations.time] = time.to(self.module.real)
        work_out(code, self.sheet, self.changing(rows), rows)

    def record(self, code: Code, mask: Lanes, time: Lanes) -> None:
        """Emit code that keeps track of the extremes, from the state and from the totals in the sheet."""
        for total in code.each(len(self.total_rows)):
            self.raise_peak(code, total, code[self.sheet, code.pick(self.total_rows, total)], time, mask)
        for row in code.each(self.equations.people):
            value = where(mask, code[self.state, row], np.nan)
            update(code, self.lowest, row, minimum, value)
            update(code, self.highest, row, maximum, value)

    def raise_peak(
        self, code: Code, total: Any, value: Lanes, time: Lanes, mask: Lanes | None = None
    ) -> None:
        peak, peak_time = code[self.peak, total], code[self.peak_time, total]
        is_higher = value > peak if mask is None else mask & (value > peak)
        code.overwrite(self.peak, total, where(is_higher, value, peak))
        code.overwrite(self.peak_time, total, where(is_higher, time, peak_time))

    def _behind(self, rows: Any) -> list[Block]:
        return blocks_behind(self._blocks, self.equations.rows, *rows)

    def _inputs_of(self, needed: list[np.ndarray]) -> np.ndarray:
        """Return the rows that come from outside: parameters, and spectral radii."""
        radii = [block.out[0] for block in self.equations.blocks if not isinstance(block, Block)]
        read = np.concatenate([*map(np.ravel, needed), *(block.reads for block in self._behind(needed))])
        return np.intersect1d(np.array([*self.equations.parameters.values(), *radii], np.int64), read)

    def _emit_refresh(self, needed: list[np.ndarray]) -> None:
        blocks, pace = self._behind(needed), self.equations.pace

        def emit(code: Code, wanted: Pace) -> None:
            chosen = [block for block in blocks if pace[block.out[0]] == wanted]
            work_out(code, self.sheet, chosen, [row for block in chosen for row in block.out])

        with self.module.function("refresh") as code:
            with code.when(code.argument == 1):
                emit(code, Pace.FIXED)
            emit(code, Pace.AT_EDGES)


def update(code: Code, field: Field, row: Any, extreme: Callable[..., Lanes], value: Lanes) -> None:
    """A NaN leaves the row as it is."""
    code.overwrite(field, row, extreme(value, code[field, row]))


def summed(builder: Builder, output: Output) -> np.ndarray:
    """Return a row for each of its combinations of levels."""
    count, terms = output.rows.shape
    if terms == 1:
        return output.rows[:, 0]
    return builder.add_up(Rows(output.rows), np.arange(count).repeat(terms).reshape(count, terms), count)
