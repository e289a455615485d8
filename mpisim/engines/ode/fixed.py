"""The fixed-step methods."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.batch import Batch, batch_of
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.remarks import narrow_feature
from mpisim.engines.compartments.task import Task
from mpisim.engines.ode import diagnosis, fixed_rows, fixed_steps
from mpisim.engines.ode.fixed_loop import Stepping, solve_blocks
from mpisim.job.status import Remarks, Status
from mpisim.store.layout import Buffers

_FEW_CASES = 16
_program = lru_cache(64)(fixed_steps.fixed_program)


def solve_into(results: Buffers, task: Task) -> Remarks:
    program, _, stepping = _run(results, task)
    if not task.explains or task.halt[0]:
        return {}
    remarks = diagnosis.remarks_on(results, task, _autopsy)
    if (time := stepping.doubted[fixed_rows.UNSEEN]) < np.inf:
        one = task.only(stepping.doubted[[clock.CASE]].astype(np.int64))
        rate = int(stepping.doubted[fixed_rows.UNSEEN_RATE])
        remarks[Status.OK] = narrow_feature(one, program.equations, rate, time)
    return remarks


def _run(results: Buffers, task: Task, stops_at: int = 0) -> tuple[Program, Batch, Stepping]:
    solver = task.solver
    program = _program(task.equations, solver.method, solver.precision, len(task.slots) > _FEW_CASES)
    settings = {
        fixed_rows.DT: solver.dt,
        fixed_rows.NEWTON_TOL: solver.newton_tol,
        fixed_rows.ON_RESIDUAL: solver.newton_stop == "residual",
        fixed_rows.UNSEEN: np.inf,
    }
    batch = batch_of(program, task, results, settings, {"newton_iterations": fixed_rows.ITERATIONS})
    batch.cases.case[-program.own.rows :] = fixed_steps.level_course(solver.precision)
    machine, addresses = batch.machine, program.compiled.addresses
    stepping = Stepping(
        addresses["steps"],
        addresses.get("survey", 0),
        float(np.finfo(solver.precision).eps),
        int(stops_at),
        machine.case.copy(),
        machine.clock.copy(),
        np.full(len(machine.clock), np.inf),
    )
    solve_blocks(machine, batch.cases, batch.sink, stepping)
    return program, batch, stepping


def _autopsy(results: Buffers, task: Task, status: int) -> diagnosis.Autopsy:
    program, batch, stepping = _run(results, task, status)
    now = diagnosis.Autopsy.of(program, batch.machine)
    now = replace(now, time=now.clock[fixed_rows.PLACE] * task.solver.dt)
    if status == Status.WENT_NEGATIVE or now.clock[clock.FAULT] or not now.time:
        return now
    before = stepping.case_copy[: len(now.state), 0].astype(np.float64)
    return replace(now, state=before, time=stepping.clock_copy[fixed_rows.PLACE, 0] * task.solver.dt)
