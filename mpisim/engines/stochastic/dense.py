"""After each event, every rate is worked out anew, for many cases at once."""

from functools import reduce

import numpy as np

from mpisim.engines.compartments.program import Program
from mpisim.engines.stochastic.plan import Plan
from mpisim.jit.code import Code
from mpisim.jit.sheet import Sheet, size_of
from mpisim.jit.vectors import Lanes, minimum, where
from mpisim.model.equations import NONE

_MOST_IN_REGISTERS = 150
_MOST_FIRED_IN_LANES = 16


class Dense:
    """The rows `sums` hold 0, and then the running sum of the weights."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._count = plan, len(plan.weights)
        self._sums = plan.builder.new_rows(self._count + 1).tolist()
        self.total = self._sums[-1]
        self._is_small = size_of(plan.moving) + self._count <= _MOST_IN_REGISTERS
        self.fires_in_lanes = self._count <= _MOST_FIRED_IN_LANES and not plan.window

    def join(self, program: Program) -> None:
        self._program = program

    def restart(self, code: Code) -> None:
        """Nothing is kept from one event to the next."""

    def touch(self, code: Code, row: Lanes | int) -> None:
        """All rows count as changed."""

    def catch_up(self, code: Code) -> None:
        """No row waits to be worked out."""

    def choose(self, code: Code, pick: Lanes) -> Lanes:
        """Return the event whose stretch of the running sum holds `pick`, or the number of events."""
        later = code.variable(code.constant(0, np.int64).spread())
        for event in code.each(self._count):
            later.value += (pick < code[self._program.sheet, event + self._sums[1]]).to(np.int64)
        return self._count - later.value

    def fire_in_lanes(self, code: Code, pick: Lanes) -> Lanes:
        """Make the chosen events happen, and return the least that is left in a source."""
        sheet, events, before = self._program.sheet, self._plan.events, None
        changed: dict[int, Lanes] = {}
        for event in range(self._count):
            so_far = where(pick < code[sheet, self._sums[event + 1]], code.constant(1.0), 0.0)
            hit, before = so_far if before is None else so_far - before, so_far
            for ends, sign in ((events.source, -1), (events.target, 1), (events.counter, 1)):
                if (row := int(ends[event])) != NONE:
                    old = changed[row] if row in changed else code[sheet, row]
                    changed[row] = old + hit if sign > 0 else old - hit
        for row, value in changed.items():
            code[sheet, row] = value
        left = [changed[row] for row in np.unique(events.source).tolist() if row != NONE]
        return reduce(minimum, left) if left else code.constant(0.0)

    def weigh(self, code: Code, now: Lanes) -> tuple[Lanes, Lanes]:
        """Bring the weights, kept rows and peaks up to date. Return the weights' sum and their least."""
        plan, program = self._plan, self._program
        sheet = Sheet(code, program.sheet, self._is_small)
        sheet.run(plan.moving)
        total, lowest = self._add_up(code, sheet)
        for row in sorted(sheet.known.keys() & set(plan.kept.tolist())):
            code[program.sheet, row] = sheet.known[row]
        places, rows = np.array(list(plan.totals)), np.array(list(plan.totals.values()))
        for item in range(len(rows)) if self._is_small else code.each(len(rows)):
            program.raise_peak(code, code.pick(places, item), sheet[code.pick(rows, item)], now)
        return total, lowest

    def _add_up(self, code: Code, sheet: Sheet) -> tuple[Lanes, Lanes]:
        weights = self._plan.weights
        first = sheet[int(weights[0])].spread() if self._count else code.constant(0.0).spread()
        total, lowest = code.variable(first), code.variable(first)
        code[sheet.field, self._sums[min(1, self._count)]] = total.value
        for event in range(1, self._count) if self._is_small else code.range(1, self._count):
            weight = sheet[code.pick(weights, event)]
            total.value += weight
            lowest.value = minimum(weight, lowest.value)
            code[sheet.field, event + self._sums[1]] = total.value
        return total.value, lowest.value
