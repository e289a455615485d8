"""The emitted part of `binomial`. A step is a few *turns*, each of which hands many draws to the sampler.

The first turn draws how many leave each source. Turn n draws how many of those who are left take the source's
n-th flow, and its last flow takes the rest. A flow from outside is a source of its own, with endless people.
"""

from dataclasses import replace
from enum import IntFlag

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.horizon import Horizon
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.timetable import tidied
from mpisim.engines.stochastic import rows
from mpisim.engines.stochastic.pulses import move_whole
from mpisim.engines.stochastic.rows import (
    MOST_PEOPLE,
    flag,
    flag_bad_rate,
    generator_of,
    reordered,
    set_where,
)
from mpisim.engines.stochastic.window import Window
from mpisim.jit import lane_math
from mpisim.jit.code import Code, Index
from mpisim.jit.random_counts import ENDLESS, PARTS
from mpisim.jit.random_keys import STRIDE
from mpisim.jit.random_lanes import chance_of
from mpisim.jit.sheet import work_out
from mpisim.jit.vectors import Lanes, maximum, minimum, where
from mpisim.job.status import Status
from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Equations, Flow, Pace
from mpisim.model.slopes import joined_flows, with_constants_apart

# Rows of the clock. The present step ends at ARRIVAL, which is GOAL unless an edge comes first. FLOW is how
# many people it is expected to move. UNSEEN and UNSEEN_RATE are for the Horizon's survey.
DT, GOAL, ARRIVAL, FLOW, UNSEEN, UNSEEN_RATE, _ROWS = range(rows.SHARED, rows.SHARED + 7)
# In steps. An edge that is this near to the grid lies on it.
NEAR = 1e-6
# Of `Steps.links`: addresses of the sampler's columns, and the frame's place among those that share them.
TRIALS, CHANCE, COUNTER, COUNT, FRAME = range(5)


class News(IntFlag):
    """What `finish` says of a step: in some lane..."""

    IS_DUE = 1
    IS_BEHIND = 2
    HAS_FLOWED = 4
    IS_SOUND = 8


class Sources:
    """`events[turn]` has that event of each source that has so many. Those with the most come first."""

    def __init__(self, flows: Flow) -> None:
        groups = np.where(flows.source == NONE, -1 - np.arange(len(flows.source)), flows.source)
        _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        by_size, order = np.argsort(-sizes, kind="stable"), np.argsort(group, kind="stable")
        firsts, self.sizes = (sizes.cumsum() - sizes)[by_size], sizes[by_size]
        self.events = [order[firsts[self.sizes > turn] + turn] for turn in range(sizes.max(initial=1))]
        self.counts = np.array([len(events) for events in self.events])
        # In `flows`, an event's place is that of its turn's first, plus its source.
        self.starts, listed = self.counts.cumsum() - self.counts, np.concatenate(self.events)
        self.flows = reordered(flows, listed)
        self.rows = self.flows.source[: self.counts[0]]
        self.lasts = self.starts[self.sizes - 1] + np.arange(len(self.sizes))


class Steps:
    """A step is `begin(step)`, `take(0)`, then `offer(n)` and `take(n)` for each later turn, and `finish`."""

    def __init__(self, equations: Equations) -> None:
        equations = with_constants_apart(equations)
        self.sources = sources = Sources(joined_flows(equations.flows))
        builder = Builder.on(equations)
        horizon, window = (
            Horizon(builder, equations, np.empty(0, np.int64)),
            Window(builder, equations, sources.flows.amount),
        )
        extended = builder.finish(equations)
        self.program = program = Program(
            replace(equations, rows=builder.rows),
            np.float64,
            PARTS,
            (),
            rows.GENERATOR_ROWS,
            _ROWS,
            move_whole,
        )
        frame, count = program.module.frame, len(sources.flows.amount)
        self.links = frame.numbers(5, np.int64)
        # For each event, the people expected to take it and its source's later ones.
        self._own, self._rest = frame.rows(count, np.float64), frame.rows(count, np.float64)
        self._left = frame.rows(len(sources.rows), np.float64)
        for emit in (self.begin, self.offer, self.take, self.finish):
            with program.module.function(emit.__name__) as code:
                emit(code)
        if any(equations.time in block.reads for block in program.changing(program.total_rows)):
            # Such a total may peak at any step.
            with program.module.function("may_stir") as code:
                code.leave(1)
        elif window.is_needed:
            with program.module.function("may_stir") as code:
                self._may_stir(code, window, extended, equations.rows)
        if horizon.is_needed and horizon.has_time:
            horizon.emit(program)
            horizon.emit_survey(DT, UNSEEN, UNSEEN_RATE)
        program.compile()

    def begin(self, code: Code) -> None:
        """Rates are those at the step's start. A lane that has already arrived takes a step of length 0."""
        program, own = self.program, self.program.clock
        dt, now, edge = code[own, DT], code[own, clock.TIME], code[own, clock.NEXT_EDGE]
        code[own, GOAL] = goal = tidied(dt * code.argument.to(np.float64))
        is_sound = code[own, clock.FAULT] == 0
        arrival = where(is_sound, maximum(where(edge < goal + NEAR * dt, edge, goal), now), now)
        length = where(abs(arrival - now - dt) < NEAR * dt, dt, arrival - now)
        code[own, ARRIVAL], length = arrival, where(length > NEAR * dt, length, 0.0)
        program.look(code, self.sources.flows.amount)
        self._expect(code, length)
        for source in code.range(0, len(self.sources.rows)):
            people, expected = self._people(code, source), code[self._rest, source]
            is_empty = people == 0.0
            chance = where(is_empty, minimum(expected * (1 / ENDLESS), 0.5), chance_of(expected / people))
            self._ask(code, 0, source, where(is_empty, ENDLESS, people), chance)

    def offer(self, code: Code) -> None:
        turn = code.argument
        for source in code.range(0, code.pick(self.sources.counts, turn)):
            event = code.pick(self.sources.starts, turn - 1) + source
            chance = lane_math.quotient(code[self._own, event], code[self._rest, event])
            self._ask(code, turn, source, code[self._left, source], chance)

    def take(self, code: Code) -> None:
        turn, program, sources = code.argument, self.program, self.sources
        for source in code.range(0, code.pick(sources.counts, turn)):
            count = code.load(self._address(code, COUNT, turn, source), np.float64)
            with code.when(turn == 0):
                code[self._left, source], row = count, code.pick(sources.rows, source)
                with code.when(row != NONE):
                    flag(code, program, count > code[program.sheet, row], Status.WENT_NEGATIVE, row)
                    code[program.state, row] -= count
            with code.when(turn > 0):
                code[self._left, source] -= count
                self._deliver(code, code.pick(sources.starts, turn - 1) + source, count)

    def finish(self, code: Code) -> None:
        own, generator = self.program.clock, generator_of(self.program)
        for source in code.range(0, len(self.sources.rows)):
            self._deliver(code, code.pick(self.sources.lasts, source), code[self._left, source])
        # Only the case's own history may move its counter.
        has_flowed, stride = code[own, FLOW] > 0.0, STRIDE * self._own.rows % 2**64
        set_where(code, generator, 0, has_flowed, code[generator] + stride)
        is_sound, now = code[own, clock.FAULT] == 0, code[own, ARRIVAL]
        set_where(code, own, clock.TIME, is_sound, now)
        is_due = is_sound & (self._watch(code, now) | (code[own, clock.NEXT_EDGE] <= now))
        code[own, clock.DUE] = where(is_due, code.constant(1.0), 0.0)
        is_behind = is_sound & (now < code[own, GOAL] - NEAR * code[own, DT])
        masks, news = (is_due, is_behind, has_flowed, is_sound), code.index(0)
        for bit, mask in zip(News, masks, strict=True):
            news = news | mask.any().to(np.int64) * int(bit)
        code.leave(news)

    def _expect(self, code: Code, length: Lanes) -> None:
        """Work out how many people each event would take in the step, were the state to stand still."""
        program, sources = self.program, self.sources
        total, lowest = (code.variable(code.constant(0.0).spread()) for _ in range(2))
        for event in code.each(self._own.rows):
            rate = code[program.sheet, code.pick(sources.flows.amount, event)]
            total.value, lowest.value = total.value + rate, minimum(rate, lowest.value)
        flag_bad_rate(code, program, length > 0.0, lowest.value, total.value)
        length = where(code[program.clock, clock.FAULT] == 0, length, 0.0)
        total.value = 0.0
        for source in code.range(0, len(sources.rows)):
            rest = code.variable(code.constant(0.0).spread())
            for turn in code.range(code.pick(sources.sizes, source) - 1, -1, -1):
                event = code.pick(sources.starts, turn) + source
                expected = maximum(code[program.sheet, code.pick(sources.flows.amount, event)] * length, 0.0)
                rest.value += expected
                code[self._own, event], code[self._rest, event] = expected, rest.value
            total.value += rest.value
        code[program.clock, FLOW] = total.value

    def _people(self, code: Code, source: Lanes) -> Lanes:
        row = code.pick(self.sources.rows, source)
        is_counted = (row != NONE) & (code[self.program.clock, clock.FAULT] == 0)
        return where(is_counted, code[self.program.state, maximum(row, 0)], 0.0)

    def _ask(self, code: Code, turn: Index, source: Lanes, trials: Lanes, chance: Lanes) -> None:
        draw = (source + code.pick(self.sources.starts, turn) + 1).view(np.uint64)
        counter = code[generator_of(self.program)] + draw * STRIDE
        for column, value in ((TRIALS, trials), (CHANCE, chance), (COUNTER, counter)):
            code.store(self._address(code, column, turn, source), value)

    def _address(self, code: Code, column: int, turn: Index, source: Lanes) -> Lanes:
        row = code[self.links, FRAME] * code.pick(self.sources.counts, turn) + source
        return code[self.links, column] + row * (8 * code.module.frame.lanes)

    def _deliver(self, code: Code, event: Lanes, count: Lanes) -> None:
        program, flows = self.program, self.sources.flows
        for ends in (flows.target, flows.counter):
            row = code.pick(ends, event)
            with code.when(row != NONE):
                code[program.state, row] = people = code[program.state, row] + count
                flag(code, program, people > MOST_PEOPLE, Status.SOLVER_GAVE_UP, row)

    def _watch(self, code: Code, now: Lanes) -> Lanes:
        """Raise the peaks, and return the lanes in which a condition has changed."""
        program, totals = self.program, self.program.total_rows
        if len(watched := np.append(totals, program.timetable.condition_rows)):
            program.look(code, watched)
        for total in code.each(len(totals)):
            program.raise_peak(code, total, code[program.sheet, code.pick(totals, total)], now)
        return program.timetable.any_condition_changed(code)

    def _may_stir(self, code: Code, window: Window, extended: Equations, first_own: int) -> None:
        """Say if time alone may set something off in some lane before its next edge."""
        program, own, pace = self.program, self.program.clock, extended.pace
        program.look(code, np.empty(0, np.int64))
        code[program.sheet, window.start] = code[own, clock.TIME]
        code[program.sheet, window.stop] = minimum(code[own, clock.NEXT_EDGE], code[own, clock.END])
        wanted = np.append(window.tests, window.sure[window.timed])
        blocks = extended.needed_for(wanted)
        work_out(
            code,
            program.sheet,
            [b for b in blocks if b.out[0] >= first_own or pace[b.out[0]] > Pace.AT_EDGES],
            wanted,
        )
        total = code.variable(code.constant(0.0).spread())
        for item in code.each(len(wanted)):
            total.value += code[program.sheet, code.pick(wanted, item)]
        code.leave(((total.value != 0.0) & (code[own, clock.FAULT] == 0)).any().to(np.int64))
