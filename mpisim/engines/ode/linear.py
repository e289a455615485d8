"""Solving (I - hJ) x = b in every lane, with J the flows' exact Jacobian, by LU with partial pivoting."""

from collections.abc import Iterator

import numpy as np

from mpisim.engines.compartments.program import Program
from mpisim.engines.ode.system import Slopes
from mpisim.jit.code import Code, Index
from mpisim.jit.frame import Field
from mpisim.jit.sheet import work_out
from mpisim.jit.vectors import Lanes, fma, where
from mpisim.model.builder import Builder
from mpisim.model.derivative import tangent
from mpisim.model.equations import Pace


class Jacobian:
    """Made while rows can still be added to the model. `emit` then gives it its memory and its functions."""

    def __init__(self, builder: Builder, slopes: Slopes) -> None:
        equations, self._size = slopes.equations, slopes.equations.states
        self._values = [
            b for b in equations.needed_for(slopes.rows) if equations.pace[b.out[0]] > Pace.AT_EDGES
        ]
        seeds = np.append(np.arange(self._size), equations.time)
        self._tangent, changes = tangent(builder, self._values, seeds)
        self._first_seed, self._changes = int(changes[0]), changes[slopes.rows]

    def emit(self, program: Program) -> None:
        module, size = program.module, self._size
        self._sheet, self._time = program.sheet, program.equations.time
        # By rows, with the reciprocals of the pivots on the diagonal.
        self._matrix = module.frame.rows(size * size, module.real)
        self.drift, self.right_side, self._pivots = (module.frame.rows(size, module.real) for _ in range(3))
        self._length = module.frame.rows(1, module.real)
        with module.function("factor") as code:
            self._fill(code)
            for pivot in code.range(0, size):
                self._bring_up_largest(code, pivot)
                self._eliminate(code, pivot)
        with module.function("substitute") as code:
            self._substitute(code)

    def factor(self, code: Code, time: Lanes, length: Lanes) -> None:
        """Emit a call that factors the matrix at the state in the sheet."""
        code[self._sheet, self._time], code[self._length] = time, length
        code.call("factor")

    def solve(self, code: Code) -> None:
        """Emit a call that turns `right_side` from b into x."""
        code.call("substitute")

    def _entry(self, row: Index, column: Index) -> tuple[Field, Index]:
        return self._matrix, row * self._size + column

    def _fill(self, code: Code) -> None:
        work_out(code, self._sheet, self._values, [row for block in self._values for row in block.out])
        for seed in code.range(0, self._size + 1):
            code[self._sheet, seed + self._first_seed] = 1.0
            work_out(code, self._sheet, self._tangent, self._changes)
            code[self._sheet, seed + self._first_seed] = 0.0
            for row in code.range(0, self._size):
                change = code[self._sheet, code.pick(self._changes, row)]
                # sqrt(I) has no derivative at 0, but the step from there is harmless.
                code[self.drift, row] = change = where(abs(change) < np.inf, change, 0.0)
                with code.when(seed < self._size):
                    code[self._entry(row, seed)] = (row == seed).to(change.dtype) - code[
                        self._length
                    ] * change

    def _bring_up_largest(self, code: Code, pivot: Lanes) -> None:
        real = code.module.real
        largest, place = (
            code.variable(abs(code[self._entry(pivot, pivot)])),
            code.variable(pivot.to(real).spread()),
        )
        for row in code.range(pivot + 1, self._size):
            size = abs(code[self._entry(row, pivot)])
            is_larger = size > largest.value
            largest.value, place.value = (
                where(is_larger, size, largest.value),
                where(is_larger, row.to(real), place.value),
            )
        code[self._pivots, pivot] = place.value
        for row, swaps in self._swaps(code, pivot):
            for column in code.range(0, self._size):
                _swap(code, swaps, self._entry(pivot, column), self._entry(row, column))

    def _swaps(self, code: Code, pivot: Lanes) -> Iterator[tuple[Lanes, Lanes]]:
        """In a `for`, give each row that some lanes have swapped with the pivot's, and those lanes."""
        place = code[self._pivots, pivot]
        with code.when(place != pivot.to(place.dtype), is_likely=False):
            for row in code.range(pivot + 1, self._size):
                with code.when(swaps := place == row.to(place.dtype)):
                    yield row, swaps

    def _eliminate(self, code: Code, pivot: Lanes) -> None:
        code[self._entry(pivot, pivot)] = inverse = 1.0 / code[self._entry(pivot, pivot)]
        for row in code.range(pivot + 1, self._size):
            code[self._entry(row, pivot)] = multiple = -inverse * code[self._entry(row, pivot)]
            # Most entries of a large model are 0.
            with code.when(multiple != 0.0):
                for column in code.range(pivot + 1, self._size):
                    entry = self._entry(row, column)
                    code[entry] = fma(multiple, code[self._entry(pivot, column)], code[entry])

    def _substitute(self, code: Code) -> None:
        x = self.right_side
        for pivot in code.range(0, self._size):
            for row, swaps in self._swaps(code, pivot):
                _swap(code, swaps, (x, pivot), (x, row))
        for row in code.range(1, self._size):
            code[x, row] = code[x, row] + self._dot(code, row, 0, row)
        for row in code.range(self._size - 1, -1, -1):
            code[x, row] = (code[x, row] - self._dot(code, row, row + 1, self._size)) * code[
                self._entry(row, row)
            ]

    def _dot(self, code: Code, row: Lanes, start: Index, stop: Index) -> Lanes:
        total = code.variable(code.constant(0.0).spread())
        for column in code.range(start, stop):
            total.value = fma(code[self._entry(row, column)], code[self.right_side, column], total.value)
        return total.value


def _swap(code: Code, mask: Lanes, first: tuple[Field, Index], second: tuple[Field, Index]) -> None:
    one, other = code[first], code[second]
    code[first], code[second] = where(mask, other, one), where(mask, one, other)
