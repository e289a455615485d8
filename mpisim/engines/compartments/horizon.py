"""How far a lane can step without passing over a narrow feature, a corner or a jump of a rate in t."""

from collections.abc import Iterator

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.program import Program
from mpisim.jit.code import Code
from mpisim.jit.frame import Field
from mpisim.jit.sheet import work_out
from mpisim.jit.vectors import Lanes, fma, maximum, minimum, where
from mpisim.model.bounds import Bounds
from mpisim.model.builder import Builder
from mpisim.model.equations import Equations, Pace, blocks_behind
from mpisim.model.slopes import joined_flows, net_flows

_MOST_LOOKS = 50_000


class Horizon:
    """Made while rows can still be added to the model. `also` are rows that count beside the flows."""

    def __init__(self, builder: Builder, equations: Equations, also: np.ndarray) -> None:
        self._flows, own = joined_flows(equations.flows), Builder.on(equations)
        own.rows = builder.rows
        # Two flows may cancel but for a moment.
        watched = (net_flows(own, self._flows, equations.states), also)
        equations = own.finish(equations)
        changing = [
            block for block in equations.needed_for(*watched) if equations.pace[block.out[0]] > Pace.AT_EDGES
        ]
        self._bounds = bounds = Bounds(own, equations, changing)
        builder.rows, self._tests = own.rows, np.array([bounds.hides, bounds.breaks])
        self._blocks = blocks_behind([*changing, *bounds.blocks], own.rows, self._tests)
        self._timed_rates = self._flows.amount[bounds.is_timed[self._flows.amount]]
        self.is_needed, self.has_time = bounds.has_features, bool(len(self._timed_rates))

    def emit(self, program: Program) -> None:
        self._program = program
        with program.module.function("features") as code:
            work_out(code, program.sheet, self._blocks, self._tests)

    def freeze(self, code: Code, extra: float = 0.0) -> None:
        """Emit code that puts the state where the tests read it."""
        program = self._program
        if any((block.reads < program.equations.states).any() for block in self._blocks) or extra:
            for row in code.each(program.equations.states):
                code[program.sheet, row] = code[program.state, row] + extra

    def reach(self, code: Code, start: Lanes, wanted: Lanes, lanes: Lanes) -> Lanes:
        """Return how far these lanes may go towards `wanted`: up to a jump, and then just past it."""
        reached = code.variable(wanted)
        is_blocked, breaks = self._is_blocked(code, start, wanted)
        is_blocked = is_blocked & lanes
        with code.when(is_blocked, is_likely=False):
            clear, blocked, is_break = code.variable(start), code.variable(wanted), code.variable(breaks)
            finest = 4e-16 * maximum(start, 1e-9 * code[self._program.clock, clock.END])
            with code.loop() as go_on:
                gap = blocked.value - clear.value
                searches = is_blocked & (gap > finest) & (gap > 4e-16 * clear.value)
                searches = searches & (is_break.value | (gap > 0.1 * (clear.value - start)))
                go_on(searches)
                middle = fma(gap, 0.5, clear.value)
                fails, breaks = self._is_blocked(code, start, middle)
                clear.value = where(searches & ~fails, middle, clear.value)
                blocked.value = where(searches & fails, middle, blocked.value)
                is_break.value = where(searches & fails, breaks, is_break.value)
            reached.value = where(is_blocked, where(clear.value > start, clear.value, blocked.value), wanted)
        return reached.value

    def emit_survey(self, dt_row: int, unseen_row: int, rate_row: int) -> None:
        """Emit `survey`, which looks from the due lanes' time to their next edge for what a grid cannot see.

        That is a time at which a rate differs much from both its values half a step away. The clock gets the
        first such time and the rate's row.
        """
        program, rates = self._program, self._timed_rates
        seen = program.module.frame.rows(3 * len(rates), program.module.real)
        with program.module.function("survey") as code:
            dt, now = code[program.clock, dt_row], code.variable(code[program.clock, clock.TIME])
            stop = minimum(code[program.clock, clock.NEXT_EDGE], code[program.clock, clock.END])
            # One more in each compartment, or a flow from an empty one would show nothing.
            self.freeze(code, extra=1.0)
            for item in code.range(0, len(rates)):
                code[seen, item * 3] = 0.0
            length, looks = code.variable(now.value * 0.0), code.variable(code.index(0))
            with code.loop() as go_on:
                unseen = code[program.clock, unseen_row]
                goes_on = (code[program.clock, clock.DUE] != 0) & (now.value < stop) & (unseen == np.inf)
                go_on(goes_on & (looks.value < _MOST_LOOKS))
                looks.value = looks.value + 1
                time = self.reach(code, now.value, minimum(now.value + length.value, stop), goes_on)
                length.value, now.value = (
                    maximum(4.0 * (time - now.value), dt),
                    where(goes_on, time, now.value),
                )
                for item, is_unseen in self._compare(code, seen, time, dt):
                    is_unseen = is_unseen & goes_on
                    code[program.clock, unseen_row] = where(is_unseen, time, code[program.clock, unseen_row])
                    row = code.pick(rates, item).to(np.float64)
                    code[program.clock, rate_row] = where(is_unseen, row, code[program.clock, rate_row])

    def _compare(self, code: Code, seen: Field, time: Lanes, dt: Lanes) -> Iterator[tuple[Lanes, Lanes]]:
        """`seen` has three rows for each rate: its largest size so far, and its sizes before and after."""
        program, rates = self._program, self._timed_rates
        for turn in code.range(1, 4):
            shift = where(turn == 3, code.constant(0.0, np.float64), turn.to(np.float64) - 1.5)
            code[program.sheet, program.equations.time] = fma(dt, shift, time).to(program.module.real)
            work_out(code, program.sheet, program.changing(rates), rates)
            with code.when(turn < 3):
                for item in code.range(0, len(rates)):
                    code[seen, item * 3 + turn] = abs(code[program.sheet, code.pick(rates, item)])
        for item in code.range(0, len(rates)):
            size, sides = (
                abs(code[program.sheet, code.pick(rates, item)]),
                [code[seen, item * 3 + n] for n in (1, 2)],
            )
            code[seen, item * 3] = largest = maximum(maximum(*sides), code[seen, item * 3])
            yield item, (size > 1.5 * maximum(*sides)) | (minimum(*sides) - size > 0.6 * largest)

    def _is_blocked(self, code: Code, start: Lanes, stop: Lanes) -> tuple[Lanes, Lanes]:
        sheet, bounds = self._program.sheet, self._bounds
        code[sheet, bounds.start], code[sheet, bounds.stop] = start.to(sheet.dtype), stop.to(sheet.dtype)
        code.call("features")
        breaks = code[sheet, bounds.breaks] > 0.0
        return breaks | (code[sheet, bounds.hides] > 0.0), breaks
