"""Step-size control: `attempt`, one step in every lane, each with its own time and step size.

An epidemic can fall to 1e-30 and come back, so a small compartment is never left to noise:

- A variable that grows is held to `rtol`, however small it is.
- One that decays may use `atol`, but keeps a relative error below `_LOOSEST`. If it then grows again, the
  case is handed back, to be solved with `atol` = 0.
- One that would underflow is held at a floor. If it grows from there, the case is given up.
- No step takes a compartment through 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.horizon import Horizon
from mpisim.engines.compartments.program import Program, update
from mpisim.engines.ode.dense import Dense
from mpisim.engines.ode.runge_kutta import Span
from mpisim.engines.ode.system import System
from mpisim.engines.ode.watch import Cause, Event, Row
from mpisim.jit.code import Index
from mpisim.jit.lane_math import rough_power
from mpisim.jit.vectors import Lanes, fma, maximum, minimum, where

MAX_ATTEMPTS = 10_000_000
# The floor, and a band that only growth from the floor passes slowly enough to land in.
UNDERFLOW = {"float64": (1e-280, 1e-240, 1e-200), "float32": (1e-30, 1e-22, 1e-18)}
_LOOSEST = 1e-4
_REGROWTH = 30.0
# A case is stiff if, past the easy attempts, many steps are near the stability limit with many more in sight.
_EASY_ATTEMPTS, _STIFF_STEPS, _STIFF_OUTLOOK = 300.0, 50.0, 2000.0
# It is stuck after this many attempts in a row that are each a tiny share of the run.
_CRAWLING_ATTEMPTS, _CRAWL = 20_000.0, 1e-11
# A step that ends on the flank of a feature has up to this many times the error that it estimates.
_NEAR_A_FEATURE = 10.0
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.82, 0.2, 6.0


def tolerances(rtol: float, atol: float) -> dict[int, float]:
    return {Row.RTOL: rtol, Row.ATOL: atol, Row.LEANS_BELOW: atol / (_REGROWTH * rtol)}


@dataclass
class Control:
    """A case's own rows are each state's slope, its ceiling, and whether it has been on the floor.

    A state that has leant on `atol` may grow again up to its ceiling.
    """

    program: Program
    system: System
    dense: Dense
    horizon: Horizon
    # Whether a rate can change so fast that the rounding of the time matters.
    is_timed: bool
    watches_stiffness: bool

    def __post_init__(self) -> None:
        self.code, size = self.system.code, self.system.size
        self.real = self.code.module.real
        self.y, self.slope = self.system.stored(self.program.state), self.system.stored(self.program.own)
        self.ceiling = self.program.own.part(size, size)
        self.eps, (self.floor, _, self.band) = float(np.finfo(self.real).eps), UNDERFLOW[self.real.name]

    def __getitem__(self, row: int) -> Lanes:
        return self.code[self.program.clock, row]

    def __setitem__(self, row: int, value: Lanes) -> None:
        self.code.overwrite(self.program.clock, row, value)

    def emit_start(self) -> None:
        """Give the due lanes their slope, and a cautious step if they have none."""
        due, time = self[clock.DUE] != 0, self[clock.TIME]
        self.system.go_to(self.y)
        slope, sizes = self.system.slopes(time.to(self.real)), [self._running() for _ in range(2)]
        for row in self.system.rows():
            self.code.overwrite(self.program.own, row, where(due, slope[row], self.slope[row]))
            for size, column in zip(sizes, (self.y, slope), strict=True):
                size.value = maximum(abs(column[row]), size.value)
        # With nobody there, the rounding of a rate such as 1 + tanh(t) would be all the signal.
        least = where(sizes[0].value == 0.0, self.code.constant(self.eps), self.floor).to(np.float64)
        self[Row.LEAST_NOISE] = where(due, least, self[Row.LEAST_NOISE])
        self[Row.STOP] = stop = minimum(self[clock.NEXT_EDGE], self[clock.END])
        guess = minimum(
            0.01 * (sizes[0].value / sizes[1].value).to(np.float64), 1e-3 * (self[clock.END] - time)
        )
        self[Row.STEP] = where(self[Row.STEP] == 0.0, maximum(guess, 1e-12 * stop), self[Row.STEP])
        self.dense.note_comparisons(self.code, due)
        self.code[self.program.clock, clock.DUE] = 0.0

    def emit_attempt(self, stepper: Any, *arguments: Any) -> None:
        code, time, stop = self.code, self[clock.TIME], self[Row.STOP]
        wanted = minimum(self[Row.STEP], self[Row.MAX_STEP])
        after = where(
            minimum(fma(wanted, 1.01, time), time + self[Row.MAX_STEP]) >= stop, stop, time + wanted
        )
        caution = code.constant(1.0, np.float64)
        if self.horizon.is_needed:
            self.horizon.freeze(code)
            reached = self.horizon.reach(code, time, after, self[Row.BUSY] != 0)
            after, caution = reached, where(reached < after, _NEAR_A_FEATURE, caution)
        h = after - time
        step = stepper(
            self.system,
            Span(time.to(self.real), h.to(self.real), after.to(self.real)),
            self.y,
            self.slope,
            *arguments,
        )
        code[self.program.clock, Row.START], code[self.program.clock, Row.SCALE] = time, 1.0 / h

        norm, finite, is_negative = self._judge(step, after)
        passes = ((norm := norm * caution) <= 1.0) & finite
        crosses = self._crosses(step, passes & is_negative)
        accepted = passes & ~crosses
        factor = where(finite, rough_power(minimum(norm, 1e30), -1 / stepper.order) * _SAFETY, 0.0)
        next_step = h * minimum(maximum(factor, _LEAST_FACTOR), _MOST_FACTOR)
        # A step that was cut short says little about the next.
        next_step = where(accepted & (h < 0.9 * wanted), maximum(next_step, wanted), next_step)
        is_stuck = self._is_stuck(next_step, after) & ~(accepted & (after >= stop))
        is_stiff = self._is_stiff(step, accepted, h) if self.watches_stiffness else code.constant(0, bool)
        has_regrown, is_tiny, crests = self._accept(step, accepted)
        self[clock.TIME] = where(accepted, after, time)
        code[self.program.clock, Row.STEP] = next_step

        is_cut = self.dense.follow(code, accepted, crests)
        now, events = self[clock.TIME], self.dense.events
        code[events, Event.SAVES] = (now > self[Row.NEXT_SAVE]).bits()
        code[events, Event.ARRIVALS] = (accepted & ((now >= stop) | is_cut)).bits()
        causes = {Cause.TINY: is_tiny, Cause.STIFF: is_stiff, Cause.STUCK: is_stuck}
        causes |= {
            Cause.OVERFLOWN: is_stuck & ~finite,
            Cause.CROSSES: crosses & ~is_stuck,
            Cause.REGROWN: has_regrown,
        }
        self._report(causes, is_tiny | is_stiff | is_stuck | crosses | has_regrown)

    def _running(self) -> Any:
        return self.code.variable(self.code.constant(0.0).spread())

    def _set_bounds(self, largest: Lanes, after: Lanes) -> None:
        self._noise = fma(largest, self.eps, self[Row.LEAST_NOISE].to(self.real))
        self._rtol, self._atol = self[Row.RTOL].to(self.real), self[Row.ATOL].to(self.real) + self.floor
        self._tick = (8 * self.eps * maximum(after, 1e-9 * self[clock.END])).to(self.real)
        self._is_crawl = after - self[clock.TIME] < _CRAWL * self[clock.END]
        self.code[self.program.clock, Row.NOISE] = self._noise.to(np.float64)

    def _allowed(self, row: Index, new: Lanes, slope: Lanes) -> Lanes:
        y = self.y[row]
        size = maximum(abs(y), abs(new))
        slack = where(abs(new) < abs(y), minimum(fma(size, _LOOSEST, self.floor), self._atol), self.floor)
        # From exactly 0, the relative error of a long chain of flows is the same at any step size.
        # So is that of a crawl through the rounding of a rate that sets in from 0, as 1 - 2t² + t⁴ does.
        is_hopeless = (y == 0.0) | self._is_crawl if self.horizon.has_time else y == 0.0
        allowed = fma(self._rtol, size, where(is_hopeless, self._noise, slack))
        return fma(self._tick, abs(slope - self.slope[row]), allowed) if self.is_timed else allowed

    def _judge(self, step: Any, after: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        """Keep the polynomial. Return its error, if it is finite, and if it ends below 0."""
        errors, (largest, norm, total, deepest) = self.system.column(), (self._running() for _ in range(4))
        for row in self.system.rows():
            attempt = step.attempt(row)
            self.dense.keep(self.code, row, self.y[row], attempt.dense)
            errors[row], largest.value = attempt.error, maximum(abs(step.new[row]), largest.value)
        self._set_bounds(largest.value, after)
        for row in self.system.rows():
            error, new = errors[row], step.new[row]
            norm.value = maximum(abs(error) / self._allowed(row, new, step.slope[row]), norm.value)
            # The sum is there to catch a NaN.
            total.value, deepest.value = total.value + error, minimum(new, deepest.value)
        return norm.value.to(np.float64), abs(total.value) + self._noise < np.inf, deepest.value < 0.0

    def _crosses(self, step: Any, lanes: Lanes) -> Lanes:
        """Of lanes whose step ends below 0, return those where it passes 0. Note the others' lows."""
        code, crosses = self.code, self.code.variable(lanes)
        with code.when(lanes, is_likely=False):
            people, least = self.program.equations.people, -4.0 * self._noise
            crosses.value = code.constant(0, bool)
            for row in self.system.rows(people):
                crosses.value = crosses.value | ((self.y[row] >= least) & (step.new[row] < least))
            crosses.value = crosses.value & lanes & (self[Row.OVERDRAWN] == 0)
            for row in self.system.rows(people):
                update(
                    code,
                    self.program.lowest,
                    row,
                    minimum,
                    where(lanes & ~crosses.value, step.new[row], np.nan),
                )
        return crosses.value

    def _is_stuck(self, next_step: Lanes, after: Lanes) -> Lanes:
        self[Row.ATTEMPTS] = attempts = self[Row.ATTEMPTS] + 1.0
        self[Row.CRAWLS] = crawls = where(next_step < _CRAWL * self[clock.END], self[Row.CRAWLS] + 1.0, 0.0)
        return (
            (next_step <= fma(after, 8e-16, 1e-290))
            | (attempts > MAX_ATTEMPTS)
            | (crawls > _CRAWLING_ATTEMPTS)
        )

    def _is_stiff(self, step: Any, accepted: Lanes, h: Lanes) -> Lanes:
        outlook = self[clock.END] - self[clock.TIME]
        is_laboured = accepted & (self[Row.ATTEMPTS] > _EASY_ATTEMPTS) & (outlook > _STIFF_OUTLOOK * h)
        with self.code.when(is_laboured & (self[Row.BUSY] != 0), is_likely=False):
            excess = self._running()
            for row in self.system.rows():
                in_slope, in_state = step.gaps(row)
                allowed = self._allowed(row, step.new[row], self.slope[row])
                excess.value = excess.value + (abs(in_slope) - abs(in_state)) / allowed
            self[Row.STIFF_STEPS] = self[Row.STIFF_STEPS] + (is_laboured & (excess.value > 0.0)).to(
                np.float64
            )
        return self[Row.STIFF_STEPS] > _STIFF_STEPS

    def _accept(self, step: Any, accepted: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        """Move the accepted lanes on. Return where a state has regrown, is tiny, and has stopped rising."""
        code, program = self.code, self.program
        over, least = self._running(), code.variable(code.constant(np.inf).spread())
        crests = code.variable(code.constant(0, bool).spread())
        leans_below = self[Row.LEANS_BELOW].to(self.real)
        for row in self.system.rows():
            y, ceiling = self.y[row], code[self.ceiling, row]
            new = where(accepted, step.new[row], y)
            size = abs(new)
            lowered = minimum(fma(size, _REGROWTH, self._atol), ceiling)
            over.value = maximum(new - ceiling, over.value)
            least.value = minimum(where(y == 0.0, np.inf, size), least.value)
            code.overwrite(self.ceiling, row, where(size < minimum(abs(y), leans_below), lowered, ceiling))
            if self.dense.follows_slopes:
                crests.value = crests.value | ((self.slope[row] > 0.0) & (step.slope[row] <= 0.0))
            else:
                update(code, program.highest, row, maximum, new)
            code.overwrite(program.own, row, where(accepted, step.slope[row], self.slope[row]))
            code.overwrite(program.state, row, new)
        return over.value > 0.0, least.value < self.band, crests.value

    def _report(self, causes: dict[Cause, Lanes], is_troubled: Lanes) -> None:
        """Of several causes the last counts."""
        code = self.code
        code[self.dense.events, Event.TROUBLES] = troubles = is_troubled.bits()
        with code.when(troubles != 0, is_likely=False):
            cause = code.constant(0.0, np.float64)
            for name, mask in causes.items():
                cause = where(mask, cause.like(float(name)), cause)
            code[self.program.clock, Row.CAUSE] = cause
