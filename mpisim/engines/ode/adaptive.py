"""The adaptive method: Tsitouras's pair, and afresh in other ways for the cases that it hands back."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.arrays import PADDING
from mpisim.engines.compartments.batch import Batch, batch_of
from mpisim.engines.compartments.horizon import Horizon
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.task import Task
from mpisim.engines.ode import diagnosis
from mpisim.engines.ode.adaptive_loop import EMPTIED, REGREW, STIFF, Stepping, solve_stream
from mpisim.engines.ode.control import UNDERFLOW, Control, tolerances
from mpisim.engines.ode.dense import Dense
from mpisim.engines.ode.linear import Jacobian
from mpisim.engines.ode.probing import Comparisons
from mpisim.engines.ode.rodas import Rodas
from mpisim.engines.ode.system import System, plan_slopes
from mpisim.engines.ode.tsitouras import Tsitouras
from mpisim.engines.ode.watch import Row
from mpisim.job.methods import MOST_IMPLICIT_STATES
from mpisim.job.status import Remarks, Status
from mpisim.model.builder import Builder
from mpisim.model.equations import Block, Equations
from mpisim.model.expressions import fold
from mpisim.model.functions import OPERATIONS
from mpisim.store.layout import Buffers


class Way(NamedTuple):
    is_implicit: bool = False
    slides: bool = False
    uses_atol: bool = True


_NEXT_WAY = {REGREW: {"uses_atol": False}, STIFF: {"is_implicit": True}, EMPTIED: {"slides": True}}


def solve_into(results: Buffers, task: Task) -> Remarks:
    _solve(results, task, Way())
    return diagnosis.remarks_on(results, task, _autopsy) if task.explains and not task.halt[0] else {}


def _solve(
    results: Buffers, task: Task, way: Way, stops_when_overdrawn: bool = False
) -> tuple[Program, Batch]:
    """Return the last run that was needed."""
    program, dense = adaptive_program(task.equations, task.solver.precision, way.is_implicit, way.slides)
    batch, stepping = prepare(results, task, way, program, dense)
    solve_stream(
        batch.machine, batch.cases, batch.sink, stepping._replace(stops_when_overdrawn=stops_when_overdrawn)
    )
    last = program, batch
    for reason, change in _NEXT_WAY.items():
        if len(members := np.flatnonzero(stepping.handed_back == reason)) and not task.halt[0]:
            last = _solve(results, task.only(members), way._replace(**change), stops_when_overdrawn)
    return last


def prepare(results: Buffers, task: Task, way: Way, program: Program, dense: Dense) -> tuple[Batch, Stepping]:
    solver, states = task.solver, task.equations.states
    settings = tolerances(solver.rtol, solver.atol if way.uses_atol else 0.0)
    batch = batch_of(program, task, results, settings | {Row.BUSY: 1.0, Row.MAX_STEP: solver.max_step}, {})
    batch.cases.case[-2 * states : -states] = np.inf
    sink, memory = batch.sink, batch.memory
    batch.cases.clock[Row.NEXT_SAVE] = sink.times[0]
    is_probed = dense.is_probed[: len(sink.curves)]
    sink.curves[:] = sink.curves[np.argsort(is_probed, kind="stable")]
    places = [sink.times.ctypes.data, len(sink.times) - PADDING, *sink.curves[: (~is_probed).sum()].ravel()]
    dense.places.of(memory)[: len(places)] = places
    addresses = program.compiled.addresses
    floor, band_low, band_high = np.array(UNDERFLOW[solver.precision], solver.precision).tolist()
    stepping = Stepping(
        addresses["start"],
        addresses["attempt"],
        addresses["save"],
        addresses["probe"],
        dense.events.of(memory),
        dense.polynomials.of(memory),
        dense.totals,
        int((~is_probed).sum()),
        float(np.finfo(solver.precision).eps),
        floor,
        band_low,
        band_high,
        way.slides,
        way.is_implicit or states > MOST_IMPLICIT_STATES,
        False,
        np.zeros(len(task.slots), np.uint8),
    )
    return batch, stepping


@lru_cache(64)
def adaptive_program(
    equations: Equations, real: str, is_implicit: bool, slides: bool
) -> tuple[Program, Dense]:
    slopes = plan_slopes(equations, real, is_implicit, slides)
    builder = Builder.on(slopes.equations)
    comparisons = Comparisons(builder, slopes.equations)
    watched = np.concatenate([comparisons.rows, *(total.rows.ravel() for total in equations.totals)])
    horizon = Horizon(builder, builder.finish(slopes.equations), watched)
    jacobian = [Jacobian(builder, slopes)] if is_implicit else []
    # A second vector pays only where there are long chains, such as a cosine's, to hide behind it.
    parts = 2 if slopes.is_small and horizon.has_time else 1
    reads = np.concatenate([slopes.rows, comparisons.rows])
    program = Program(builder.finish(slopes.equations), real, parts, reads, 3 * equations.states, Row.COUNT)
    comparisons.lay_out(program)
    horizon.emit(program)
    for needed in jacobian:
        needed.emit(program)
    dense = Dense(program, comparisons)
    is_timed = horizon.has_time or _has_jumps(equations)
    watches_stiffness = not is_implicit and equations.states <= MOST_IMPLICIT_STATES
    with program.module.function("start") as code:
        system = System(code, program, slopes)
        Control(program, system, dense, horizon, is_timed, watches_stiffness).emit_start()
    with program.module.function("attempt") as code:
        control = Control(program, system.within(code), dense, horizon, is_timed, watches_stiffness)
        control.emit_attempt(Rodas if is_implicit else Tsitouras, *jacobian)
    program.compile()
    return program, dense


def _has_jumps(equations: Equations) -> bool:
    blocks = equations.needed_for(*(flow.amount for flow in equations.flows))
    return any(
        fold(
            block.value,
            lambda _: False,
            lambda call, *inner: any(inner) or bool(OPERATIONS[call.function].breaks),
        )
        for block in blocks
        if isinstance(block, Block)
    )


def _autopsy(results: Buffers, task: Task, status: int) -> diagnosis.Autopsy:
    program, batch = _solve(results, task, Way(), stops_when_overdrawn=status == Status.WENT_NEGATIVE)
    found = diagnosis.Autopsy.of(program, batch.machine)
    return replace(found, overdrawn=int(found.clock[Row.OVERDRAWN]) - 1, attempts=found.clock[Row.ATTEMPTS])
