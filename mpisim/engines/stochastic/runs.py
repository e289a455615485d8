"""What both random methods do with a task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisim.engines.compartments.arrays import Cases, Sink
from mpisim.engines.compartments.batch import Batch
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.remarks import with_case
from mpisim.engines.compartments.task import Task
from mpisim.engines.stochastic.diagnosis import explanation
from mpisim.engines.stochastic.roster import Draws
from mpisim.engines.stochastic.rows import MOST_EVENTS
from mpisim.job.status import Remarks, Status
from mpisim.random_keys import counters_from, keys_for
from mpisim.store.layout import Buffers


@dataclass(frozen=True)
class Run:
    """A method's loop, with all that it works on."""

    program: Program
    batch: Batch
    loop: Callable[..., None]
    emitted: Any

    def go(self, cases: Cases, sink: Sink, draws: Draws) -> None:
        self.loop(self.batch.machine, cases, sink, draws, self.emitted)

    def explain(self, task: Task, draws: Draws) -> str:
        """Say what went wrong with the task's one case, which must be the last to have run."""
        return with_case(task, explanation(task, self.program, self.batch.machine, draws.most_events))


# It is also told how many cases will run at a time.
Prepare = Callable[[Buffers, Task, int], Run]


def solve_with(prepare: Prepare, results: Buffers, task: Task) -> tuple[Run, Remarks]:
    """Fill the results, and explain the first case with each flag by running it again alone."""
    run, _ = _solve(prepare, results, task)
    statuses, remarks = results["status"][task.slots], {}
    for status in np.unique(statuses[statuses > Status.OK]).tolist() if task.explains else ():
        one = task.only(np.flatnonzero(statuses == status)[:1])
        spare = {name: values[one.slots] for name, values in results.items()}
        alone, draws = _solve(prepare, spare, replace(one, slots=np.zeros(1, np.int64)))
        if not task.halt[0]:
            remarks[status] = alone.explain(one, draws)
    return run, remarks


def _solve(prepare: Prepare, results: Buffers, task: Task) -> tuple[Run, Draws]:
    replicates = np.broadcast_to(task.values.get("replicate", 0), len(task.slots))
    draws = Draws(counters_from(keys_for(task.seed), replicates), MOST_EVENTS, are_particles=False)
    run = prepare(results, task, len(task.slots))
    run.go(run.batch.cases, run.batch.sink, draws)
    return run, draws
