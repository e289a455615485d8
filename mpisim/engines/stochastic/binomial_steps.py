"""The emitted part of `binomial`. A step is a few *turns*, each of which hands many draws to the sampler.

The first turn draws how many leave each source. Turn n draws how many of those who are left take the source's
n-th flow, and its last flow takes the rest. From outside, and from an empty compartment, the draw is Poisson.
"""

from dataclasses import replace

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.horizon import Horizon
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.timetable import tidied
from mpisim.engines.stochastic.emitting import (
    flag,
    flag_bad_rate,
    generator_of,
    if_there,
    rising_totals,
)
from mpisim.engines.stochastic.pulses import move_whole
from mpisim.engines.stochastic.rows import (
    ARRIVAL,
    DT,
    FLOW,
    GENERATOR_ROWS,
    MOST_PEOPLE,
    NEAR,
    STEP_ROWS,
    UNSEEN,
    UNSEEN_RATE,
    News,
)
from mpisim.engines.stochastic.sources import Sources
from mpisim.engines.stochastic.window import Window
from mpisim.jit import lane_math
from mpisim.jit.code import Code, Index
from mpisim.jit.random_counts import ENDLESS, PARTS
from mpisim.jit.random_lanes import chance_of
from mpisim.jit.sheet import work_out
from mpisim.jit.vectors import Lanes, maximum, minimum, where
from mpisim.job.status import Status
from mpisim.model.builder import Builder
from mpisim.model.equations import Equations, Pace
from mpisim.model.slopes import joined_flows, with_constants_apart
from mpisim.random_keys import STRIDE

# Of `Steps.links`: addresses of the sampler's columns, and the frame's place among those that share them.
TRIALS, CHANCE, COUNTER, COUNT, FRAME = range(5)


class Steps:
    """A step is `begin(step)`, `depart`, `offer(n)` and `take(n)` for each later turn, `finish(step)`."""

    def __init__(self, equations: Equations) -> None:
        equations = with_constants_apart(equations)
        self.sources = sources = Sources(joined_flows(equations.flows))
        builder, rates = Builder.on(equations), sources.events.amount
        horizon, window = Horizon(builder, equations, rates[:0]), Window(builder, equations, rates)
        with_room = replace(equations, rows=builder.rows)
        self.program = program = Program(
            with_room, np.float64, PARTS, (), GENERATOR_ROWS, STEP_ROWS, move_whole
        )
        frame = program.module.frame
        self.links = frame.numbers(5, np.int64)
        # The people expected to take each event, and to take it or its source's later ones.
        self._own, self._rest = frame.rows(len(rates), np.float64), frame.rows(len(rates), np.float64)
        self._left = frame.rows(len(sources.rows), np.float64)
        for emit in (self.begin, self.depart, self.offer, self.take, self.finish):
            with program.module.function(emit.__name__) as code:
                emit(code)
        with program.module.function("may_stir") as code:
            self._may_stir(code, window, builder.finish(equations), equations.rows)
        if horizon.is_needed and horizon.has_time:
            horizon.emit(program)
            horizon.emit_survey(DT, UNSEEN, UNSEEN_RATE)
        program.compile()

    def begin(self, code: Code) -> None:
        """Rates are those at the step's start."""
        program, sources = self.program, self.sources
        length = self._length(code)
        program.look(code, sources.events.amount)
        self._expect(code, length)
        for source in code.each(len(sources.rows)):
            people, expected = code.zeroed(), code[self._rest, source]
            for row in if_there(code, code.pick(sources.rows, source)):
                people.value = code[program.state, row]
            is_empty, is_sound = people.value == 0.0, code[program.clock, clock.FAULT] == 0
            trials = where(is_empty, ENDLESS, people.value)
            # Among endless people the hazard is the chance.
            self._ask(code, 0, source, where(is_sound, trials, 0.0), chance_of(expected / trials))

    def depart(self, code: Code) -> None:
        program = self.program
        for source in code.each(len(self.sources.rows)):
            code[self._left, source] = count = code.load(self._address(code, COUNT, 0, source), np.float64)
            for row in if_there(code, code.pick(self.sources.rows, source)):
                code[program.state, row] = people = code[program.state, row] - count
                flag(code, program, people < 0.0, Status.WENT_NEGATIVE, row)

    def offer(self, code: Code) -> None:
        turn = code.argument
        for source in code.range(0, code.pick(self.sources.counts, turn)):
            event = code.pick(self.sources.starts, turn - 1) + source
            chance = lane_math.quotient(code[self._own, event], code[self._rest, event])
            self._ask(code, turn, source, code[self._left, source], chance)

    def take(self, code: Code) -> None:
        turn = code.argument
        for source in code.range(0, code.pick(self.sources.counts, turn)):
            count = code.load(self._address(code, COUNT, turn, source), np.float64)
            code[self._left, source] -= count
            self._deliver(code, code.pick(self.sources.starts, turn - 1) + source, count)

    def finish(self, code: Code) -> None:
        """It returns the News."""
        own, generator = self.program.clock, generator_of(self.program)
        for source in code.each(len(self.sources.rows)):
            self._deliver(code, code.pick(self.sources.lasts, source), code[self._left, source])
        # Only the case's own history may move its counter.
        has_flowed, stride = code[own, FLOW] > 0.0, STRIDE * self._own.rows % 2**64
        code.set_where(generator, 0, has_flowed, code[generator] + stride)
        is_sound, now, (goal, dt) = code[own, clock.FAULT] == 0, code[own, ARRIVAL], self._goal(code)
        code.set_where(own, clock.TIME, is_sound, now)
        is_due = is_sound & (self._watch(code, now) | (code[own, clock.NEXT_EDGE] <= now))
        code[own, clock.DUE] = where(is_due, code.constant(1.0), 0.0)
        masks = (is_due, is_sound & (now < goal - NEAR * dt), has_flowed, is_sound)
        code.leave(sum(mask.any().to(np.int64) * int(bit) for bit, mask in zip(News, masks, strict=True)))

    def _goal(self, code: Code) -> tuple[Lanes, Lanes]:
        """Return the time of the step that is the function's argument, and dt. All lanes share both."""
        dt = code[self.program.clock.flat, DT * code.module.frame.lanes]
        return tidied(dt * code.argument.to(np.float64)), dt

    def _length(self, code: Code) -> Lanes:
        """Set each lane's ARRIVAL. One that is already there takes a step of length 0."""
        own, (goal, dt) = self.program.clock, self._goal(code)
        now, edge = code[own, clock.TIME], code[own, clock.NEXT_EDGE]
        code[own, ARRIVAL] = arrival = maximum(where(edge < goal + NEAR * dt, edge, goal), now)
        length = where(abs(arrival - now - dt) < NEAR * dt, dt, arrival - now)
        return where((length > NEAR * dt) & (code[own, clock.FAULT] == 0), length, 0.0)

    def _expect(self, code: Code, length: Lanes) -> None:
        """Work out how many people each event would take in the step, were the state to stand still."""
        program, sources = self.program, self.sources
        total, lowest, rest = (code.zeroed() for _ in range(3))
        for source in code.each(len(sources.rows)):
            rest.value, size = 0.0, code.pick(sources.sizes, source)
            for later in code.range(0, size) if isinstance(size, Lanes) else code.each(size):
                event = code.pick(sources.starts, size - 1 - later) + source
                rate = code[program.sheet, code.pick(sources.events.amount, event)]
                expected = where(length > 0.0, maximum(0.0, rate * length), 0.0)
                rest.value, lowest.value = rest.value + expected, minimum(rate, lowest.value)
                code[self._own, event], code[self._rest, event] = expected, rest.value
            total.value += rest.value
        code[program.clock, FLOW] = total.value
        flag_bad_rate(code, program, length > 0.0, lowest.value, total.value)

    def _ask(self, code: Code, turn: Index, source: Index, trials: Lanes, chance: Lanes) -> None:
        draw = code.index(source + code.pick(self.sources.starts, turn) + 1).view(np.uint64)
        counter = code[generator_of(self.program)] + draw * STRIDE
        for column, value in ((TRIALS, trials), (CHANCE, chance), (COUNTER, counter)):
            code.store(self._address(code, column, turn, source), value)

    def _address(self, code: Code, column: int, turn: Index, source: Index) -> Lanes:
        row = code[self.links, FRAME] * code.pick(self.sources.counts, turn) + source
        return code[self.links, column] + row * (8 * code.module.frame.lanes)

    def _deliver(self, code: Code, event: Index, count: Lanes) -> None:
        program, events = self.program, self.sources.events
        for ends in (events.target, events.counter):
            for row in if_there(code, code.pick(ends, event)):
                code[program.state, row] = people = code[program.state, row] + count
                flag(code, program, people > MOST_PEOPLE, Status.SOLVER_GAVE_UP, row)

    def _watch(self, code: Code, now: Lanes) -> Lanes:
        """Raise the peaks, and return the lanes in which a condition has changed."""
        program, totals = self.program, rising_totals(self.program.equations, self.sources.events)
        rows, field = program.total_rows[totals], program.state
        if (
            (watched := np.append(rows, program.timetable.condition_rows)) >= field.rows
        ).any() or program.timetable.conditions:
            program.look(code, watched)
            field = program.sheet
        for item in code.each(len(totals)):
            program.raise_peak(code, code.pick(totals, item), code[field, code.pick(rows, item)], now)
        return program.timetable.any_condition_changed(code)

    def _may_stir(self, code: Code, window: Window, extended: Equations, first_own: int) -> None:
        """Say if time alone may change a rate that is 0, a condition or a peak, before the next edge."""
        program, own, time = self.program, self.program.clock, extended.time
        if time in program.total_rows or any(
            time in block.reads for block in program.changing(program.total_rows)
        ):
            code.leave(1)
        elif window.is_needed:
            program.look(code, np.empty(0, np.int64))
            code[program.sheet, window.start] = code[own, clock.TIME]
            code[program.sheet, window.stop] = minimum(code[own, clock.NEXT_EDGE], code[own, clock.END])
            wanted = np.append(window.tests, window.sure[window.timed])
            is_changing = (extended.pace > Pace.AT_EDGES) | (np.arange(extended.rows) >= first_own)
            work_out(
                code, program.sheet, [b for b in extended.needed_for(wanted) if is_changing[b.out[0]]], wanted
            )
            total = code.zeroed()
            for item in code.each(len(wanted)):
                total.value += code[program.sheet, code.pick(wanted, item)]
            code.leave(((total.value != 0.0) & (code[own, clock.FAULT] == 0)).any().to(np.int64))
