"""The method `gillespie`: every event, at its exact time."""

from functools import lru_cache

from mpisim.engines.compartments.batch import batch_of
from mpisim.engines.compartments.task import Task
from mpisim.engines.stochastic.dense import Dense
from mpisim.engines.stochastic.events import Events
from mpisim.engines.stochastic.gillespie_loop import Emitted, run_events
from mpisim.engines.stochastic.plan import Plan
from mpisim.engines.stochastic.runs import Run, solve_with
from mpisim.engines.stochastic.sparse import Sparse, is_faster_sparse
from mpisim.job.status import Remarks
from mpisim.model.equations import Equations
from mpisim.store.layout import Buffers

# So few cases are done sooner in one vector than among idle lanes.
_FEW_CASES = 4


def solve_into(results: Buffers, task: Task) -> Remarks:
    return solve_with(prepare, results, task)[1]


def prepare(results: Buffers, task: Task, cases: int) -> Run:
    events = _events(task.equations, cases <= _FEW_CASES)
    program, addresses = events.program, events.program.compiled.addresses
    functions = (addresses.get(name, 0) for name in ("events", "park", "resume", "look"))
    emitted = Emitted._make([*functions, events.rates.total])
    return Run(program, batch_of(program, task, results, {}, {}), run_events, emitted)


@lru_cache(64)
def _events(equations: Equations, are_few: bool) -> Events:
    plan = Plan(equations)
    if is_faster_sparse(plan):
        return Events(plan, Sparse(plan), parts=0)
    # A small model is fastest while it fits in the registers.
    rates = Dense(plan)
    return Events(plan, rates, 1 if are_few else 2 if rates.fires_in_lanes else 4)
