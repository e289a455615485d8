"""What happens to a case at its edges: series move on, interventions switch, and pulses move people."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.series import Cursor
from mpisim.jit import lane_math
from mpisim.jit.code import Code
from mpisim.jit.vectors import Lanes, minimum, where
from mpisim.job.status import Status
from mpisim.model.equations import NONE, Intervention, Pulse
from mpisim.model.numeric import RowValues
from mpisim.model.slopes import joined_flows

if TYPE_CHECKING:
    from mpisim.engines.compartments.program import Program

# Those that conditions set off. It takes a hundred timed ones to count as one.
MOST_ACTIONS = 100_000
_TIMED_ACTION = 0.01

# Emits the moves of a pulse, whose amounts are in the sheet, in the lanes of a mask.
Move = Callable[[Code, "Program", Pulse, Lanes], None]


class _Repeats(NamedTuple):
    """Rows of the clock, for what happens at `first`, and again after `every`, while before `until`."""

    first: int
    every: int
    until: int
    passed: int
    next: int


class _Window(NamedTuple):
    stop: int
    lasts: int
    is_on: int
    ends: int
    first_on: int
    time_on: int


class Timetable:
    def __init__(self, program: "Program", first_row: int, move: Move) -> None:
        equations = program.equations
        self._program, self._move, self.end_row = program, move, first_row
        self.windows = [_Window(*self._take(6)) for _ in equations.interventions]
        self._repeats = [_Repeats(*self._take(5)) for _ in (*equations.interventions, *equations.pulses)]
        self._cursors = [Cursor(series, *self._take(4)) for series in equations.series]
        # For each place where a condition stands: its row in the sheet, and in the clock what it was last.
        self.conditions = {
            place: (row, self._take(1)[0]) for place, row in enumerate(equations.conditions) if row != NONE
        }
        self.condition_rows = equations.condition_rows
        self._moves = [joined_flows(pulse.moves) for pulse in equations.pulses]
        self.reads = np.concatenate([self.condition_rows, *(moves.amount for moves in self._moves)])

    def _take(self, count: int) -> range:
        self.end_row += count
        return range(self.end_row - count, self.end_row)

    @property
    def fixed_rows(self) -> np.ndarray:
        """The rows of the model that `starting_values` needs."""
        equations = self._program.equations
        rows = [
            row for item in equations.interventions for row in (item.start, item.stop, item.lasts, item.every)
        ]
        rows += [row for pulse in equations.pulses for row in (pulse.at, pulse.every, pulse.until)]
        knots = (series.values.ravel() for series in equations.series)
        return np.concatenate([np.array([row for row in rows if row != NONE], np.int64), *knots])

    def starting_values(self, values: RowValues, tables: list[np.ndarray]) -> dict[int, Any]:
        """Return a number, or an array of cases, for rows of the clock. Keep `tables` while the cases run."""
        equations, found = self._program.equations, dict[int, Any]()
        is_unsound: Any = False

        def time(row: int, is_length: bool = False) -> np.ndarray:
            nonlocal is_unsound
            value = np.full(1, np.inf) if row == NONE else values[np.array(row)]
            # It would pass for something that never happens.
            is_unsound = is_unsound | (~(value > 0) if is_length else np.isnan(value))
            return value

        for item, window, rows in zip(equations.interventions, self.windows, self._repeats, strict=False):
            start, stop, every = time(item.start), time(item.stop), time(item.every, is_length=True)
            start = np.where(start < stop, start, np.inf)
            found |= {window.stop: stop, window.lasts: time(item.lasts), window.first_on: np.nan}
            found |= _repeating(rows, start, np.inf if item.once else every, np.inf, np.floor)
        for pulse, rows in zip(equations.pulses, self._repeats[len(self.windows) :], strict=True):
            found |= _repeating(
                rows, time(pulse.at), time(pulse.every, is_length=True), time(pulse.until), np.ceil
            )
            found[rows.next] = np.where(found[rows.next] < 0, np.inf, found[rows.next])
        for cursor in self._cursors:
            found |= cursor.starting_values(values, tables)
        return found | {clock.FAULT: is_unsound * float(Status.NOT_FINITE)}

    def emit(self, code: Code) -> None:
        program = self._program
        now, due = self._get(code, clock.TIME), self._get(code, clock.DUE) != 0
        for window in self.windows:
            elapsed = self._get(code, window.is_on) * (now - self._get(code, clock.LAST_SETTLED))
            self._set(code, window.time_on, due, self._get(code, window.time_on) + elapsed)
        self._set(code, clock.LAST_SETTLED, due, now)
        for cursor in self._cursors:
            cursor.emit_advance(code, program.clock, program.sheet)
        code.call("refresh", 1)
        with code.loop() as go_on:
            before = self._get(code, clock.ACTIONS)
            self._act(code, now, due & (self._get(code, clock.FAULT) == 0))
            actions = self._get(code, clock.ACTIONS)
            self._set(code, clock.FAULT, actions > MOST_ACTIONS, float(Status.SOLVER_GAVE_UP))
            go_on(actions > before)
        code.call("show")
        program.record(code, due, now)
        edges = [self._get(code, rows.next) for rows in self._repeats]
        edges += [self._get(code, cursor.next) for cursor in self._cursors]
        edges += [where(self._get(code, w.is_on) != 0, self._get(code, w.ends), np.inf) for w in self.windows]
        self._set(code, clock.NEXT_EDGE, due, np.inf)
        for edge in edges:
            self._set(code, clock.NEXT_EDGE, due, minimum(edge, self._get(code, clock.NEXT_EDGE)))

    def any_condition_changed(self, code: Code) -> Lanes:
        """Emit code that says in which lanes the conditions in the sheet differ from when last settled."""
        changed = code.constant(0, bool)
        for row, was in self.conditions.values():
            changed = changed | ((code[self._program.sheet, row] != 0) ^ (self._get(code, was) != 0))
        return changed

    def _act(self, code: Code, now: Lanes, due: Lanes) -> None:
        """One round. What it changes may set off more, so there are rounds until nothing happens."""
        program, equations = self._program, self._program.equations
        if self.conditions:
            program.look(code, self.condition_rows)
        became_true = {
            place: due & self._became_true(code, due, *rows) for place, rows in self.conditions.items()
        }
        for n, item in enumerate(equations.interventions):
            self._switch(code, n, item, now, due, became_true)
        if equations.interventions:
            code.call("refresh", 0)
        for n, pulse in enumerate(equations.pulses):
            self._fire(code, n, pulse, now, due, became_true.get(2 * len(self.windows) + n))

    def _became_true(self, code: Code, due: Lanes, row: int, was: int) -> Lanes:
        holds, held = code[self._program.sheet, row] != 0, self._get(code, was) != 0
        self._set(code, was, due, holds.to(np.float64))
        return holds & ~held

    def _switch(
        self, code: Code, n: int, item: Intervention, now: Lanes, due: Lanes, became_true: dict[int, Lanes]
    ) -> None:
        window, repeats = self.windows[n], self._repeats[n]
        was_on, stop = self._get(code, window.is_on) != 0, self._get(code, window.stop)
        expires = due & was_on & (self._get(code, window.ends) <= now)
        count = self._get(code, repeats.passed)
        if item.starts_when == NONE:
            began = self._get(code, repeats.next)
            stop = where(count > 0, tidied(stop + count * self._get(code, repeats.every)), stop)
            begins = self._passes(code, repeats, now, due)
        else:
            began, begins = now, became_true[2 * n] & ~was_on & ((count == 0) | int(not item.once))
            self._set(code, repeats.passed, begins, count + 1.0)
            # If its condition still holds, the next round finds that it has become true.
            self._set(code, self.conditions[2 * n][1], expires, 0.0)
            self._count(code, begins | expires, 1.0)
        self._set(code, window.ends, begins, minimum(stop, tidied(began + self._get(code, window.lasts))))
        is_on = (was_on | begins) & (~due | (self._get(code, window.ends) > now))
        is_on = is_on & ~became_true[2 * n + 1] if item.stops_when != NONE else is_on
        self._count(code, was_on ^ is_on, _TIMED_ACTION)
        first_on = self._get(code, window.first_on)
        self._set(code, window.first_on, is_on & (first_on != first_on), now)
        code[self._program.clock, window.is_on] = is_on.to(np.float64)
        code[self._program.sheet, item.switch] = is_on.to(code.module.real)

    def _fire(
        self, code: Code, n: int, pulse: Pulse, now: Lanes, due: Lanes, became_true: Lanes | None
    ) -> None:
        program = self._program
        if became_true is None:
            fires = self._passes(code, self._repeats[len(self.windows) + n], now, due)
        else:
            self._count(code, fires := became_true, 1.0)
        with code.when(fires):
            code.call("show")
            program.record(code, fires, now)
            program.look(code, self._moves[n].amount)
            self._move(code, program, pulse, fires)

    def _passes(self, code: Code, rows: _Repeats, now: Lanes, due: Lanes) -> Lanes:
        """Return the lanes in which its next time has come, and move them on to the one after."""
        has_come, count = due & (self._get(code, rows.next) <= now), self._get(code, rows.passed) + 1.0
        after = tidied(self._get(code, rows.first) + count * self._get(code, rows.every))
        self._set(code, rows.next, has_come, where(after < self._get(code, rows.until), after, np.inf))
        self._set(code, rows.passed, has_come, count)
        self._count(code, has_come, _TIMED_ACTION)
        return has_come

    def _count(self, code: Code, mask: Lanes, weight: float) -> None:
        self._set(code, clock.ACTIONS, mask, self._get(code, clock.ACTIONS) + weight)

    def _get(self, code: Code, row: int) -> Lanes:
        return code[self._program.clock, row]

    def _set(self, code: Code, row: int, mask: Lanes, value: Lanes | float) -> None:
        code.set_where(self._program.clock, row, mask, value)


def move_exactly(code: Code, program: "Program", pulse: Pulse, fires: Lanes) -> None:
    moves, rounding = joined_flows(pulse.moves), 8 * float(np.finfo(code.module.real).eps)
    for ends, sign in ((moves.target, 1.0), (moves.counter, 1.0), (moves.source, -1.0)):
        amounts, rows = moves.amount[ends != NONE], ends[ends != NONE]
        for item in code.each(len(rows)):
            row, amount = code.pick(rows, item), code[program.sheet, code.pick(amounts, item)]
            old = code[program.state, row]
            # Shares that add up to 1 leave nobody, and not a rounding error.
            new = where(
                abs(old + sign * amount) < rounding * code[program.highest, row], 0.0, old + sign * amount
            )
            code[program.state, row] = where(fires & (amount != 0), new if sign < 0 else old + amount, old)


def tidied(time: Lanes) -> Lanes:
    """Return the short decimal that a time is but for rounding: 3 × 0.1 is 0.3."""
    decimal = lane_math.round(time * 1e9) / 1e9
    return where(abs(decimal - time) <= 5e-16 * abs(time), decimal, time)


def _repeating(rows: _Repeats, first: Any, every: Any, until: Any, rounded: Any) -> dict[int, Any]:
    """Those that are over before t = 0 are skipped."""
    with np.errstate(all="ignore"):
        count = np.where((first < 0) & (every < np.inf), rounded(-first / every), 0.0)
        time = np.where(count > 0, first + count * every, first)
    time = np.where(time < until, time, np.inf)
    return dict(zip(rows, (first, every, until, count, time), strict=True))
