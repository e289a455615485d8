"""The emitted part of `gillespie`: events happen in all lanes until one of them needs the outer loop.

Rates that depend on t are thinned. Within a window of time, candidates come at an upper bound of the total
rate. Most fall within the rates' lower bounds and are taken unseen; the rest are judged by the true rates.

A lane's state lives in the sheet. `park` copies it to where the timetable works, and `resume` goes on from
there.
"""

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.program import Program
from mpisim.engines.stochastic.dense import Dense
from mpisim.engines.stochastic.emitting import flag_bad_rate, generator_of
from mpisim.engines.stochastic.plan import Plan
from mpisim.engines.stochastic.pulses import move_whole
from mpisim.engines.stochastic.rows import (
    CHANGED,
    CULPRIT,
    EVENT_ROWS,
    GENERATOR_ROWS,
    LEAST_RATE,
    LOOK,
    NEXT,
    PICK,
    STOP,
    WIDTH,
)
from mpisim.engines.stochastic.sparse import Sparse
from mpisim.engines.stochastic.window import Window
from mpisim.jit.code import Code, Index
from mpisim.jit.random_lanes import exponential, uniform
from mpisim.jit.sheet import Sheet, work_out
from mpisim.jit.vectors import Lanes, fma, maximum, minimum, where
from mpisim.job.status import Status
from mpisim.random_keys import STRIDE, mixed

# The candidates that a window may be expected to waste.
_MOST_WASTED = 2.0
# While a rate may be negative, it is looked at after this share of the time so far.
_DOUBTFUL_SHARE = 1 / 256


class Events:
    """`events(rounds << 32 | busy lanes)` returns the rounds done << 32 | the lanes that need something."""

    def __init__(self, plan: Plan, rates: Dense | Sparse, parts: int) -> None:
        self._plan, self.rates = plan, rates
        reads = [plan.weights, np.array([*plan.totals.values()]), *(block.reads for block in plan.moving)]
        self._reads_time = (
            bool(plan.window) or isinstance(rates, Sparse) or plan.equations.time in np.concatenate(reads)
        )
        self.program = program = Program(
            plan.equations, np.float64, parts, (), GENERATOR_ROWS, EVENT_ROWS, move_whole
        )
        self._chosen = program.module.frame.rows(1, np.int64)
        rates.join(program)
        for name, emit in {"events": self._rounds, "park": self._park, "resume": self._resume}.items():
            with program.module.function(name) as code:
                emit(code)
        shown = np.concatenate([*program.output_rows, program.total_rows])
        if program.changing(shown) or program.equations.time in shown:
            with program.module.function("look") as code:
                self._look(code, shown)
        program.compile()

    def _rounds(self, code: Code) -> None:
        busy, rounds = code.argument & 2**32 - 1, code.argument >> 32
        for done in code.range(1, rounds + 1):
            needy = self._round(code).bits() & busy
            with code.when(needy != 0, is_likely=False):
                code.leave(done << 32 | needy)
        code.leave(rounds << 32)

    def _round(self, code: Code) -> Lanes:
        """Make each lane's pending event happen, and draw its next."""
        program, window, own = self.program, self._plan.window, self.program.clock
        wait, choice = self._draw(code)
        now, pick = code[own, NEXT], code[own, PICK]
        code[own, clock.TIME] = now
        if self._reads_time:
            self._set_time(code, now)
        left = self._fire(code, now, pick)
        total, lowest = self.rates.weigh(code, now)
        is_wrong = minimum(left, lowest) < LEAST_RATE
        if window:
            is_wrong = is_wrong | ~(total < np.inf)
            time, pick = self._draw_in_window(code, window, now, total, wait, choice)
        else:
            # The product is NaN for an infinite total, and else 0.
            time, pick = fma(total, 0.0, now) + abs(wait / total), choice * total
        code[own, NEXT] = time = where(is_wrong, np.nan, time)
        code[own, PICK], is_needy = pick, ~(time < code[own, STOP])
        if program.timetable.conditions:
            changed = program.timetable.any_condition_changed(code)
            code[own, CHANGED], is_needy = where(changed, code.constant(1.0), 0.0), is_needy | changed
        return is_needy

    def _draw(self, code: Code) -> tuple[Lanes, Lanes]:
        """The bits are made a round ahead, which lets the CPU work on them beside the rest."""
        generator = generator_of(self.program)
        bits, counter = code[generator, 1], code[generator, 0] + STRIDE
        code[generator, 0], code[generator, 1] = counter, mixed(counter)
        return exponential(bits), uniform(bits)

    def _set_time(self, code: Code, time: Lanes) -> None:
        code[self.program.sheet, self.program.equations.time] = time
        self.rates.touch(code, self.program.equations.time)

    def _fire(self, code: Code, now: Lanes, pick: Lanes) -> Lanes:
        """Return a number that is negative in the lanes that have gone wrong."""
        program, window = self.program, self._plan.window
        if isinstance(self.rates, Dense) and self.rates.fires_in_lanes:
            return self.rates.fire_in_lanes(code, pick)
        code[self._chosen] = self.rates.choose(code, pick)
        if window:
            self._judge(code, window, pick)
        for lane in code.range(0, program.module.frame.lanes):
            self._move(code, lane)
        if window:
            self._open(code, window, now, pick == np.inf)
        return -code[program.clock, clock.FAULT]

    def _move(self, code: Code, lane: Lanes) -> None:
        plan, program, lanes = self._plan, self.program, self.program.module.frame.lanes
        event, sheet, own = code[self._chosen.flat, lane], program.sheet.flat, program.clock.flat
        for name, change in (("source", -1.0), ("target", 1.0), ("counter", 1.0)):
            if (plan.ends(name) != plan.outside).any():
                row = code.pick(plan.ends(name), event)
                code[sheet, row * lanes + lane] = new = code[sheet, row * lanes + lane] + change
                self.rates.touch(code, row)
                if change < 0:
                    with code.when((new < 0.0) & (row != plan.outside), is_likely=False):
                        code[own, lane + clock.FAULT * lanes] = float(Status.WENT_NEGATIVE)
                        code[own, lane + CULPRIT * lanes] = row.to(np.float64) + 1.0

    def _judge(self, code: Code, window: Window, pick: Lanes) -> None:
        """Where the pick lies past the lower bounds, choose among what the true rates have beyond them."""
        program, sheet = self.program, self.program.sheet
        rates, left = self._plan.events.amount[window.timed], pick - code[sheet, self.rates.total]
        is_unsure = ~(left < 0.0) | (code[sheet, window.doubts] > 0.0)
        with code.when(is_unsure):
            self.rates.catch_up(code)
            work_out(code, sheet, program.changing(rates), rates)
            rest, total, lowest = (code.variable(x.spread()) for x in (left, *[code.constant(0.0)] * 2))
            for item in code.each(len(rates)):
                rate = code[sheet, code.pick(rates, item)]
                extra = maximum(rate - code[sheet, code.pick(window.sure[window.timed], item)], 0.0)
                is_hit = (rest.value >= 0.0) & (rest.value < extra)
                code.set_where(self._chosen, 0, is_hit, code.index(code.pick(window.timed, item)))
                rest.value, total.value = rest.value - extra, total.value + rate
                lowest.value = minimum(rate, lowest.value)
            flag_bad_rate(code, program, is_unsure, lowest.value, total.value)
            code.set_where(self._chosen, 0, code[program.clock, clock.FAULT] != 0, len(self._plan.weights))

    def _open(self, code: Code, window: Window, now: Lanes, is_new: Lanes) -> None:
        """Begin a window, which ends by the next edge, since bounds do not hold beyond."""
        sheet, own = self.program.sheet, self.program.clock
        with code.when(is_new):
            stop = minimum(maximum(now + code[own, WIDTH], _just_after(now)), code[own, clock.NEXT_EDGE])
            code.set_where(sheet, window.start, is_new, now)
            code.set_where(sheet, window.stop, is_new, stop)
            code.call("resume")

    def _draw_in_window(
        self, code: Code, window: Window, now: Lanes, sure: Lanes, wait: Lanes, choice: Lanes
    ) -> tuple[Lanes, Lanes]:
        """Return the next candidate's time and pick. A window that is too wide is given up for half of it."""
        sheet, own = self.program.sheet, self.program.clock
        slack, doubts, turns, start, stop = (
            code[sheet, int(row)] for row in (*window.tests, window.start, window.stop)
        )
        span, bound = stop - now, sure + maximum(0.0, slack)
        is_wide = ~(slack * span <= _MOST_WASTED) | (turns > 0.0)
        is_wide = is_wide | ((doubts > 0.0) & (span > _DOUBTFUL_SHARE * maximum(now, 1.0)))
        shrinks = is_wide & (stop > _just_after(now))
        time = where(bound < np.inf, now + abs(wait / bound), np.inf)
        passes = ~(time < stop)
        code.set_where(own, WIDTH, shrinks | passes, where(shrinks, 0.5 * span, 2.0 * (stop - start)))
        return where(shrinks, now, minimum(time, stop)), where(shrinks | passes, np.inf, choice * bound)

    def _park(self, code: Code) -> None:
        row: Index
        for row in code.each(self.program.equations.states):
            code[self.program.state, row] = code[self.program.sheet, row]

    def _resume(self, code: Code) -> None:
        Sheet(code, self.program.sheet, in_registers=False).run(self._plan.held)
        self.rates.restart(code)

    def _look(self, code: Code, shown: np.ndarray) -> None:
        """A total that depends on t can peak between two events, so its saved values count too."""
        program, time = self.program, code[self.program.clock, LOOK]
        self._set_time(code, time)
        self.rates.catch_up(code)
        work_out(code, program.sheet, program.changing(shown), shown)
        for total in code.each(len(program.total_rows)):
            value = code[program.sheet, code.pick(program.total_rows, total)]
            program.raise_peak(code, total, value, time, time == time)


def _just_after(time: Lanes) -> Lanes:
    return (time.view(np.int64) + 1).view(np.float64)
