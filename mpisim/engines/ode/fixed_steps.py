"""The emitted part of a fixed-step method: `steps(count)`, which returns how many it took."""

from functools import reduce
from typing import Any, cast

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.horizon import Horizon
from mpisim.engines.compartments.program import Program, update
from mpisim.engines.compartments.timetable import tidied
from mpisim.engines.ode.backward_euler import implicit_step
from mpisim.engines.ode.fixed_rows import (
    COUNT,
    DT,
    ITERATIONS,
    LENGTH,
    NEWTON_TOL,
    ON_RESIDUAL,
    PLACE,
    UNSEEN,
    UNSEEN_RATE,
)
from mpisim.engines.ode.linear import Jacobian
from mpisim.engines.ode.runge_kutta import Outcome, Span, factored, outcome_of, stage
from mpisim.engines.ode.system import Column, System, plan_slopes
from mpisim.jit.code import Code
from mpisim.jit.vectors import Lanes, fma, maximum, minimum, where
from mpisim.job.methods import METHODS, Tableau
from mpisim.model.builder import Builder
from mpisim.model.equations import Equations

# Vectors of a small model that take turns: for a few cases, and for many.
_FEW, _MANY = 2, 8


def fixed_program(equations: Equations, method: str, real: str, is_wide: bool) -> Program:
    tableau = METHODS[method].tableau
    slopes = plan_slopes(equations, real, is_implicit=tableau is None)
    builder = Builder.on(slopes.equations)
    horizon = Horizon(builder, slopes.equations, np.empty(0, np.int64))
    jacobian = None if tableau else Jacobian(builder, slopes)
    parts = 1 if not slopes.is_small else _MANY if is_wide else _FEW
    program = Program(builder.finish(slopes.equations), real, parts, slopes.rows, equations.people, COUNT)
    if jacobian:
        jacobian.emit(program)
    if horizon.is_needed and horizon.has_time:
        horizon.emit(program)
        horizon.emit_survey(DT, UNSEEN, UNSEEN_RATE)
    with program.module.function("steps") as code:
        system = System(code, program, slopes)
        systems = [system.within(group) for group in code.groups(1)] if slopes.is_small else [system]
        grids = [_Grid(own.code, program, tableau) for own in systems]
        for count in code.range(0, code.argument):
            spans = [grid.span(count) for grid in grids]
            if tableau:
                _explicit_step(systems, tableau, spans, count)
            else:
                _implicit_step(system, jacobian, spans[0], count)
            stop = _time(code, program, count + 1)
            if not _turns_suffice(system):
                program.look(code, program.total_rows, stop)
                program.record(code, code.constant(1, bool), stop)
            _leave_if_a_condition_changed(code, program, stop, count + 1)
        code.leave(code.argument)
    program.compile()
    return program


class _Grid:
    """Made before the loop over steps, to keep the lengths' products out of it."""

    def __init__(self, code: Code, program: Program, tableau: Tableau | None) -> None:
        self._code, self._program = code, program
        self._length = (code[program.clock, LENGTH] * code[program.clock, DT]).to(code.module.real)
        weights = {factored(row)[0] for row in (*tableau.a, tableau.b)} if tableau else set()
        self._lengths = {weight: self._length * weight for weight in sorted(weights - {1})}

    def span(self, count: Lanes) -> Span:
        start, stop = (_time(self._code, self._program, count + n).to(self._length.dtype) for n in (0, 1))
        return Span(start, self._length, stop, self._lengths)


def _time(code: Code, program: Program, steps: Lanes) -> Lanes:
    rows = program.clock
    return fma(steps.to(np.float64), code[rows, LENGTH], code[rows, PLACE]) * code[rows, DT]


def _explicit_step(systems: list[System], tableau: Tableau, spans: list[Span], count: Lanes) -> None:
    """Groups of lanes take each stage in turn, so the CPU works on one while another waits to divide."""
    program, size = systems[0].program, systems[0].size
    kept = program.module.frame.rows(len(tableau.a) * size, program.module.real)
    slopes: list[list[Column]] = [[] for _ in systems]
    for number, weights in enumerate(((), *tableau.a)):
        for system, span, own in zip(systems, spans, slopes, strict=True):
            system, y = (
                system.within(system.code) if system.is_small else system,
                system.stored(program.state),
            )
            own.append(stage(system, weights, span, y, own))
            if number == len(tableau.a):
                _store(system, outcome_of(tableau, span, y, own), count)
            elif system.is_small:
                stored = system.stored(kept.part(number * size, size))
                for row in system.rows():
                    stored[row] = own[-1][row]
                own[-1] = stored
            system.code.fence()


def _implicit_step(system: System, jacobian: Any, span: Span, count: Lanes) -> None:
    code, rows = system.code, system.program.clock
    stopping = code[rows, NEWTON_TOL].to(code.module.real), code[rows, ON_RESIDUAL] != 0
    outcome, iterations = implicit_step(
        system, jacobian, span, system.stored(system.program.state), *stopping
    )
    code[rows, ITERATIONS] = code[rows, ITERATIONS] + iterations
    _store(system, outcome, count)


def _turns_suffice(system: System) -> bool:
    return system.is_small and bool((system.program.total_rows < system.program.equations.people).all())


def _store(system: System, outcome: Outcome, count: Lanes) -> None:
    if _turns_suffice(system):
        outcomes = [outcome(row) for row in system.rows()]
        _watch_turns(system.code, system.program, [trend for _, trend in outcomes], count)
        outcome = cast(Outcome, outcomes.__getitem__)
    for row in system.rows():
        system.code[system.program.state, row] = outcome(row)[0]


def _watch_turns(code: Code, program: Program, trends: list[Lanes], count: Lanes) -> None:
    """Extremes lie only where a compartment starts or stops rising, and one integer addition finds that.

    Read as an integer, a trend less 1 is negative if the trend is 0 or below. So a compartment's course is -1
    if it was last seen rising, and -1 with the sign bit flipped if not, and the sum of trend and course is
    negative at a turn. A trend of -0, which only losses give, counts as rising.
    """
    whole, people = np.dtype(f"i{program.module.real.itemsize}"), program.equations.people
    sums = [
        trend.view(whole) + code[program.own, row].view(whole) for row, trend in enumerate(trends[:people])
    ]
    with code.when(reduce(Lanes.__or__, sums) < 0, is_likely=False):
        code.fence()
        time = _time(code, program, count)
        for row, total in enumerate(sums):
            course, value = code[program.own, row], where(total < 0, code[program.state, row], np.nan)
            code[program.own, row] = where(total < 0, -course, course)
            update(code, program.lowest, row, minimum, value)
            update(code, program.highest, row, maximum, value)
            for column in np.flatnonzero(program.total_rows == row).tolist():
                program.raise_peak(code, column, value, time)


def level_course(real: str) -> np.ndarray:
    """Return the course of a compartment that is not rising."""
    whole = np.dtype(f"i{np.dtype(real).itemsize}")
    return np.array(np.iinfo(whole).max, whole).view(real)


def _leave_if_a_condition_changed(code: Code, program: Program, time: Lanes, taken: Lanes) -> None:
    if program.timetable.conditions:
        program.look(code, program.timetable.condition_rows, time := tidied(time))
        changed = program.timetable.any_condition_changed(code) & (code[program.clock, clock.FAULT] == 0)
        with code.when(changed, is_likely=False):
            code[program.clock, clock.DUE], code[program.clock, clock.TIME] = changed.to(np.float64), time
            code.leave(taken)
