"""Working out a chunk of compartment-model cases."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from mpisim.engines.ode.solve import solve_into
from mpisim.engines.ode.system import Results
from mpisim.job.ode_study import OdeStudy
from mpisim.job.solver import SWEEPABLE, Solver
from mpisim.runner.pulse import Pulse
from mpisim.store.layout import Buffers

_SECONDS_BETWEEN_LOOKS = 0.01


def solve_chunk(study: OdeStudy, cases: range, buffers: Buffers, first_slot: int, pulse: Pulse) -> bool:
    """Fill `buffers` from `first_slot` on. Return False if the run was stopped first.

    The kernel runs in a second thread while this one sleeps, since Python handles signals, and some
    MPI libraries answer other ranks, only outside a kernel.
    """
    halt = np.zeros(1, np.uint8)
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(_solve, study, cases, Results(**buffers), first_slot, halt)
        try:
            while wait([solving], _SECONDS_BETWEEN_LOOKS).not_done:
                if pulse.beat():
                    return False
        finally:
            halt[0] = 1
    solving.result()
    pulse.add_work(len(cases))
    return True


def _solve(study: OdeStudy, cases: range, results: Results, first_slot: int, halt: np.ndarray) -> None:
    values = study.cases.values(np.arange(cases.start, cases.stop))
    for solver, members in _by_solver(study, values, len(cases)):
        if not halt[0]:
            own = {name: value[members] if np.ndim(value) else value for name, value in values.items()}
            solve_into(results, first_slot + members, study.model, solver, own, study.times, halt)


def _by_solver(study: OdeStudy, values: dict[str, Any], cases: int) -> Iterator[tuple[Solver, np.ndarray]]:
    swept, kinds = [name for name in SWEEPABLE if name in study.cases.swept], np.zeros(cases, np.int64)
    for name in swept:
        distinct, kind = np.unique(values[name], return_inverse=True)
        kinds = kinds * len(distinct) + kind
    order = np.argsort(kinds, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        yield study.solver({name: values[name][members[0]].item() for name in swept}), members
