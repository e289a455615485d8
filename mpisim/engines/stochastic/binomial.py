"""The method `binomial`: Euler-multinomial steps of one length."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpisim.engines.compartments.batch import Batch, batch_of
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.remarks import narrow_feature
from mpisim.engines.compartments.task import Task
from mpisim.engines.stochastic.binomial_loop import Emitted, run_steps
from mpisim.engines.stochastic.binomial_steps import Steps
from mpisim.engines.stochastic.rows import DT, NEAR, UNSEEN
from mpisim.engines.stochastic.runs import Run, solve_with
from mpisim.jit.random_counts import sampler_for
from mpisim.job.status import Remarks, Status
from mpisim.store.layout import Buffers

_DRAWS_AT_ONCE = 256
_steps = lru_cache(64)(Steps)


def solve_into(results: Buffers, task: Task) -> Remarks:
    run, remarks = solve_with(prepare, results, task)
    case, time, rate = run.emitted.unseen
    if time < np.inf:
        one = task.only(np.array([int(case)]))
        remarks[Status.OK] = narrow_feature(one, run.program.equations, int(rate), time)
    return remarks


def prepare(results: Buffers, task: Task, cases: int) -> Run:
    steps, places = _steps(task.equations), task.times / task.solver.dt
    assert (np.abs(places - np.rint(places)) <= NEAR).all(), "the job's checks keep times on the grid"
    program, lanes = steps.program, steps.program.module.frame.lanes
    draws = steps.sources.counts * lanes
    frames = min(-(-_DRAWS_AT_ONCE // max(int(draws[0]), lanes)), -(-cases // lanes))
    batch = _in_copies(
        batch_of(program, task, results, {DT: task.solver.dt, UNSEEN: np.inf}, {}), program, frames
    )
    sampler = sampler_for(frames * int(draws[0]))
    batch.tables.append(sampler_memory := sampler.frame.allocate())
    columns = [sampler_memory.ctypes.data + column.offset for column in sampler.columns]
    for frame, memory in enumerate(batch.memory.reshape(frames, -1)):
        steps.links.of(memory)[:] = *columns, frame
    addresses = program.compiled.addresses
    emitted = Emitted(
        **{name: addresses[name] for name in ("begin", "depart", "offer", "take", "finish", "may_stir")},
        survey=addresses.get("survey", 0) if task.explains else 0,
        draw=sampler.compiled.addresses["draw"],
        sampler_memory=sampler_memory.ctypes.data,
        places=draws,
        frames=frames,
        frame_bytes=program.module.frame.size,
        unseen=np.full(3, np.inf),
    )
    return Run(program, batch, run_steps, emitted)


def _in_copies(batch: Batch, program: Program, frames: int) -> Batch:
    """Return it with its frame followed by copies."""
    memory = replace(program.module.frame, size=frames * program.module.frame.size).allocate()
    memory.reshape(frames, -1)[:] = batch.memory
    arrays = {name: getattr(program, name).of(memory) for name in ("sheet", "case", "clock")}
    return replace(batch, machine=batch.machine._replace(memory=memory.ctypes.data, **arrays), memory=memory)
