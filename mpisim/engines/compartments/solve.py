"""Solving many cases of one model with one solver, whichever its method."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from mpisim.engines.compartments import radii
from mpisim.engines.compartments.task import Task
from mpisim.engines.compartments.variables import variables_of
from mpisim.job.methods import METHODS
from mpisim.job.solver import Solver
from mpisim.job.status import Remarks
from mpisim.model.equations import Equations
from mpisim.store.layout import Buffers


def solve(
    equations: Equations,
    solver: Solver,
    values: Mapping[str, Any],
    times: np.ndarray,
    halt: np.ndarray | None = None,
    seed: int = 0,
) -> Buffers:
    """Return each output as (case, *levels, time), and the summaries and `status` by case.

    The run is from t = 0 to the last of the rising `times`. Each value is a number, or an array of cases.
    """
    cases = max((np.size(value) for value in values.values()), default=1)
    task = Task(equations, solver, values, np.asarray(times, np.float64), np.arange(cases), seed)
    task = task if halt is None else replace(task, halt=halt)
    results = room_for(task, has_trajectories=True)
    solve_into(results, task)
    return results


def solve_into(results: Buffers, task: Task) -> Remarks:
    """Fill the task's slots. The results have trajectories at all its times, or none."""
    if "newton_iterations" in results:
        results["newton_iterations"][task.slots] = 0.0
    if METHODS[task.solver.method].is_random:
        # Whole people are counted exactly.
        task = replace(task, solver=replace(task.solver, precision="float64"))
    method = import_module(f"mpisim.engines.{METHODS[task.solver.method].solver}")
    late = radii.late_part(task.equations)
    if not late and results["peak"].dtype == task.solver.precision:
        return method.solve_into(results, task)
    remarks: Remarks = {}
    has_trajectories = any(output.name in results for output in task.equations.outputs)
    for members in np.array_split(np.arange(len(task.slots)), late.pieces(task) if late else 1):
        piece = task.only(members)
        inner = replace(
            piece, equations=late.early if late else task.equations, slots=np.arange(len(members))
        )
        own = room_for(inner, has_trajectories or bool(late))
        remarks = method.solve_into(own, inner) | remarks
        if task.halt[0]:
            break
        own = late.completed(own, inner) if late else own
        for name in sorted(own.keys() & results.keys(), key="status".__eq__):
            results[name][piece.slots] = own[name]
    return remarks


def room_for(task: Task, has_trajectories: bool) -> Buffers:
    times = len(task.times) if has_trajectories else 0
    variables = variables_of(task.equations, times, task.solver.precision, [task.solver.method])
    room = {name: np.empty((len(task.slots), *v.sizes.values()), v.dtype) for name, v in variables.items()}
    return room | {"status": np.zeros(len(task.slots), np.uint8)}
