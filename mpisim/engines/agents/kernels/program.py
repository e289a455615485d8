"""All the kernels of a plan, as machine code, and the order of events in a step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mpisim.engines.agents.kernels import draws, life_cycle, motion, spreaders, steering, transitions
from mpisim.engines.agents.kernels.fields import Fields
from mpisim.engines.agents.kernels.scope import Scope
from mpisim.engines.agents.kernels.sorting import scatter, sort_into_strips
from mpisim.engines.agents.plan import Plan
from mpisim.jit.code import Module
from mpisim.jit.frame import Frame
from mpisim.jit.machine import Compiled, compile_module
from mpisim.random_keys import STRIDE


@dataclass(frozen=True)
class Program:
    compiled: Compiled
    frame: Frame
    fields: Fields


def run(scope: Scope) -> None:
    """On one rank, go on to this step. Stop early if there is no room for infections, or too few are unborn.

    Return how many unborn are needed.
    """
    code, fields = scope.code, scope.fields
    with code.loop() as go_on:
        go_on(code[fields.step] < code.argument)
        if scope.plan.records_infections:
            most = code[fields.infections] + code[fields.count] + code[fields.unborn]
            go_on(most <= code[fields.room_for_infections])
        scope.add(fields.step, 1)
        births = code.call("count_births")
        with code.when(births > code[fields.unborn]):
            scope.add(fields.step, -1)
            code.leave(births)
        code.call("die")
        code.call("welcome", births)
        for kernel in ("move", "judge", "close_row"):
            code.call(kernel)


def close_row(scope: Scope) -> None:
    """Save the counts, and unless the case is over, get ready for the next step."""
    code, size = scope.code, scope.fields.census.rows
    for at in code.range(0, size):
        scope.array("history", np.int64)[scope.step * size + at] = code[scope.fields.census, at]
    with code.when(scope.step < code[scope.fields.last_step]):
        code.call("steer")


def sow(scope: Scope) -> None:
    code, fields = scope.code, scope.fields
    first = code.constant(STRIDE, np.uint64)
    code[fields.origin] = draws.bits(draws.bits(first, code[fields.seed]), code[fields.replicate])


def draw(scope: Scope) -> None:
    """For Python: write to `result` a uniform number for each of so many counters in `given`."""
    code, fields = scope.code, scope.fields
    key = draws.bits(
        draws.bits(draws.bits(code[fields.origin], code[fields.purpose]), 0), code[fields.attempt]
    )
    for at in code.range(0, code.argument):
        scope.array("result", np.float64)[at] = draws.uniform(key, scope.array("given", np.int64)[at])


_KERNELS: tuple[Callable[[Scope], None], ...] = (
    *(run, close_row, sow, draw, sort_into_strips, scatter),
    *(life_cycle.welcome, life_cycle.count_births, life_cycle.die, motion.move, transitions.judge),
    *(steering.evaluate, steering.steer, steering.follow_distancing, steering.follow_visits),
    steering.check_agents,
)


@lru_cache(maxsize=16)
def program_for(plan: Plan) -> Program:
    module = Module(np.float64, parts=2)
    fields = Fields(module.frame, plan)
    for write in (*_KERNELS, *[spreaders.list_border] * (None in plan.spaces)):
        with module.function(write.__name__) as code:
            write(Scope(code, plan, fields))
    return Program(compile_module(module), module.frame, fields)
