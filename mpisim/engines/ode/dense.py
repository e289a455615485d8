"""The polynomial of an adaptive step, and what is read from it: saved values, peaks and crossings.

A *curve* is a state or a sum of states, and has a polynomial. Any other output is *probed*: it is worked out
from the states' polynomials.
"""

from copy import copy
from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.program import Program
from mpisim.engines.ode import probing
from mpisim.engines.ode.watch import POWERS, Event, Row
from mpisim.jit.code import Code, Index
from mpisim.jit.instructions import prefetch
from mpisim.jit.sheet import work_out
from mpisim.jit.vectors import Lanes, fma
from mpisim.model.equations import Block, Output, Rows

# There are too many streams of saved values for the CPU to follow.
_AHEAD_BYTES = 160


class Dense:
    def __init__(self, program: Program, comparisons: probing.Comparisons) -> None:
        self._program, self._comparisons = program, comparisons
        equations, frame = program.equations, program.module.frame
        self._curve_count, self._sums = equations.states, dict[bytes, Block]()
        curves = [self._curves_of(output) for output in equations.outputs]
        self.is_probed = np.concatenate([np.empty(0, np.int64), *curves]) < 0
        self._saved = np.array([curve for own in curves for curve in own if curve >= 0], np.int64)
        # For each total its curve, or -1.
        self.totals = np.array([self._curves_of(total)[0] for total in equations.totals], np.int64)
        # If each compartment is a total and no other, the slopes alone say where to look for peaks.
        self.follows_slopes = np.array_equal(self.totals, np.arange(equations.people)) and not len(
            comparisons.rows
        )
        self.polynomials = frame.rows(POWERS * self._curve_count, program.module.real)
        self.events = frame.numbers(len(Event), np.int64)
        # The saved times' address and their number, and then the places of the Sink's curves.
        self.places = frame.numbers(2 + 3 * len(self._saved), np.int64)
        probed = [rows for rows, own in zip(program.output_rows, curves, strict=True) if own[0] < 0]
        probed += [program.total_rows[self.totals < 0], comparisons.rows]
        self._emit_probe(np.concatenate(probed))
        with program.module.function("save") as code:
            self._save(code)

    def keep(self, code: Code, row: Index, y: Lanes, coefficients: tuple[Lanes, ...]) -> None:
        for power, value in enumerate((y, *coefficients)):
            code[self.polynomials, row * POWERS + power] = value

    def note_comparisons(self, code: Code, due: Lanes) -> None:
        self._comparisons.note(code, self._program, due)

    def follow(self, code: Code, accepted: Lanes, crests: Lanes) -> Lanes:
        """Emit what follows a step. Return the lanes that are taken back to where a comparison changes."""
        is_cut, sums = self._comparisons.cut(code, self._program, accepted), list(self._sums.values())
        work_out(code, self.polynomials, sums, [row for block in sums for row in block.out])
        code[self.events, Event.CRESTS] = (
            accepted & (crests if self.follows_slopes else self._crests(code))
        ).bits()
        probing.raise_peaks(code, self._program, np.flatnonzero(self.totals < 0), accepted)
        return is_cut

    def _crests(self, code: Code) -> Lanes:
        """Raise the curves' peaks to their present values, and return the lanes in which one has a crest."""
        program, own = self._program, np.flatnonzero(self.totals >= 0)
        crests, now = code.variable(code.constant(0, bool).spread()), code[program.clock, clock.TIME]
        if len(own):
            program.look(code, program.total_rows[own])
        for item in code.each(len(own)):
            total, curve = code.pick(own, item), code.pick(self.totals[own], item)
            c1, c2, c3, c4 = (code[self.polynomials, curve * POWERS + power] for power in range(1, POWERS))
            crests.value = crests.value | ((c1 > 0.0) & (fma(c4, 4.0, fma(c3, 3.0, fma(c2, 2.0, c1))) <= 0.0))
            program.raise_peak(
                code, total, code[program.sheet, code.pick(program.total_rows[own], item)], now
            )
        return crests.value

    def _curves_of(self, output: Output) -> np.ndarray:
        count, terms = output.rows.shape
        if output.rows.max() >= self._program.equations.states:
            return np.full(count, -1)
        if terms == 1:
            return output.rows[:, 0]
        if (key := output.rows.tobytes() + str(terms).encode()) not in self._sums:
            powers = output.rows[:, None] * POWERS + np.arange(POWERS)[:, None]
            out = POWERS * self._curve_count + np.arange(POWERS * count)
            self._sums[key] = Block(out, Rows(powers.reshape(-1, terms)), terms)
            self._curve_count += count
        return self._sums[key].out[::POWERS] // POWERS

    def _emit_probe(self, rows: np.ndarray) -> None:
        """`probe` puts the state at each lane's time LOOK in the sheet, and works out all that is probed."""
        program = self._program
        with program.module.function("probe") as code:
            time = code[program.clock, Row.LOOK]
            theta = (time - code[program.clock, Row.START]) * code[program.clock, Row.SCALE]
            for row in code.range(0, program.equations.states) if len(rows) else ():
                coefficients = [code[self.polynomials, row * POWERS + power] for power in range(POWERS)]
                code[program.sheet, row] = self._value(coefficients, theta.to(program.module.real))
            code[program.sheet, program.equations.time] = time.to(program.module.real)
            work_out(code, program.sheet, program.changing(rows), rows)

    def _value(self, coefficients: list[Lanes], theta: Lanes) -> Lanes:
        value = coefficients[-1]
        for lower in coefficients[-2::-1]:
            value = fma(theta, value, lower)
        return value

    def _save(self, code: Code) -> None:
        """`save(lane)` writes its curves at the saved times before its own, a vector of times at once.

        What it writes beyond them is overwritten later.
        """
        rows, lanes, real = self._program.clock.flat, self._program.clock.lanes, self._program.module.real
        code = copy(code)
        code.parts = max(8 // code.width, 1)

        def own(row: int) -> tuple[Any, Lanes]:
            return rows, code.argument + int(row) * lanes

        times, length, slot = code[self.places, 0], code[self.places, 1], code[own(clock.SLOT)].to(np.int64)
        first = code.variable(code[own(Row.SAVED)].to(np.int64))

        def write(is_scalar: bool) -> None:
            when = code.load(times + first.value * 8, np.float64, is_scalar)
            theta = ((when - code[own(Row.START)]) * code[own(Row.SCALE)]).to(real)
            for item in code.each(len(self._saved)):
                place = code.argument + code.pick(self._saved, item) * (POWERS * lanes)
                coefficients = [code[self.polynomials.flat, place + power * lanes] for power in range(POWERS)]
                address = code[self.places, item * 3 + 3] + slot * code[self.places, item * 3 + 4]
                code.store(address := address + first.value * real.itemsize, self._value(coefficients, theta))
                prefetch(address + _AHEAD_BYTES)
            first.value = first.value + (1 if is_scalar else (when < code[own(clock.TIME)]).count())

        with code.loop() as go_on:
            fits = first.value + code.parts * code.width <= length
            with code.when(fits, is_likely=True):
                write(is_scalar=False)
            with code.when(~fits):
                write(is_scalar=True)
            code[own(Row.NEXT_SAVE)] = following = code.load(
                times + first.value * 8, np.float64, is_scalar=True
            )
            go_on(following < code[own(clock.TIME)])
        code[own(Row.SAVED)] = first.value.to(np.float64)
