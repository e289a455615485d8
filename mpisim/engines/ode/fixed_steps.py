"""The emitted part of a fixed-step method: `steps(count)`, which returns how many it took."""

from functools import reduce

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
from mpisim.engines.ode.runge_kutta import Span, explicit_step
from mpisim.engines.ode.system import System, plan_slopes
from mpisim.jit.code import Code
from mpisim.jit.vectors import Lanes, maximum, minimum, where
from mpisim.job.methods import METHODS
from mpisim.model.builder import Builder
from mpisim.model.equations import Equations


def fixed_program(equations: Equations, method: str, real: str) -> Program:
    tableau = METHODS[method].tableau
    slopes = plan_slopes(equations, real, is_implicit=tableau is None)
    builder = Builder.on(slopes.equations)
    horizon = Horizon(builder, slopes.equations, np.empty(0, np.int64))
    jacobian = None if tableau else Jacobian(builder, slopes)
    parts = 1 if jacobian else 4 if slopes.is_small else 2
    program = Program(builder.finish(slopes.equations), real, parts, slopes.rows, equations.people, COUNT)
    if jacobian:
        jacobian.emit(program)
    if horizon.is_needed and horizon.has_time:
        horizon.emit(program)
        horizon.emit_survey(DT, UNSEEN, UNSEEN_RATE)
    with program.module.function("steps") as code:
        system, rows = System(code, program, slopes), program.clock
        for count in code.range(0, code.argument):
            place, y = (
                code[rows, PLACE] + count.to(np.float64) * code[rows, LENGTH],
                system.stored(program.state),
            )
            start, length = place * code[rows, DT], code[rows, LENGTH] * code[rows, DT]
            stop = (place + code[rows, LENGTH]) * code[rows, DT]
            span = Span(start.to(real), length.to(real), stop.to(real))
            if tableau:
                outcome = explicit_step(system, tableau, span, y)
            else:
                assert jacobian
                stopping = code[rows, NEWTON_TOL].to(real), code[rows, ON_RESIDUAL] != 0
                outcome, iterations = implicit_step(system, jacobian, span, y, *stopping)
                code[rows, ITERATIONS] = code[rows, ITERATIONS] + iterations
            if slopes.is_small and (program.total_rows < equations.people).all():
                _store_and_watch_turns(code, program, [outcome(row) for row in system.rows()], count)
            else:
                for row in system.rows():
                    y[row] = outcome(row)[0]
                program.look(code, program.total_rows, stop)
                program.record(code, code.constant(1, bool), stop)
            _leave_if_a_condition_changed(code, program, stop, count + 1)
        code.leave(code.argument)
    program.compile()
    return program


def _store_and_watch_turns(
    code: Code, program: Program, outcomes: list[tuple[Lanes, Lanes]], count: Lanes
) -> None:
    """Extremes lie only where a compartment starts or stops rising, and one integer addition finds that.

    Read as an integer, a trend less 1 is negative if the trend is 0 or below. So a compartment's course is -1
    if it was last seen rising, and -1 with the sign bit flipped if not, and the sum of trend and course is
    negative at a turn. A trend of -0, which only losses give, counts as rising.
    """
    whole, people = np.dtype(f"i{program.module.real.itemsize}"), program.equations.people
    sums = [
        trend.view(whole) + code[program.own, row].view(whole)
        for row, (_, trend) in enumerate(outcomes[:people])
    ]
    with code.when(reduce(Lanes.__or__, sums) < 0, is_likely=False):
        code.fence()
        time = (code[program.clock, PLACE] + count.to(np.float64)) * code[program.clock, DT]
        for row, total in enumerate(sums):
            course, value = code[program.own, row], where(total < 0, code[program.state, row], np.nan)
            code[program.own, row] = where(total < 0, -course, course)
            update(code, program.lowest, row, minimum, value)
            update(code, program.highest, row, maximum, value)
            for column in np.flatnonzero(program.total_rows == row).tolist():
                program.raise_peak(code, column, value, time)
    for row, (new, _) in enumerate(outcomes):
        code[program.state, row] = new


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
