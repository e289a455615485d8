"""Solving many cases of one model with one solver."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numba
import numpy as np

from mpisim.engines.ode.dense import WINDOW
from mpisim.engines.ode.flat import Model, flat
from mpisim.engines.ode.generate import kernel_source
from mpisim.engines.ode.system import REGREW, STIFF, Batch, Results, Settings
from mpisim.jit.cache import compile_kernel, import_generated
from mpisim.jit.cpu import vector_bytes
from mpisim.job.solver import Solver
from mpisim.job.status import Status
from mpisim.model.expressions import Expression
from mpisim.model.functions import evaluate

# A rate that depends on t can hide a pulse from a solver that sees nothing happen.
_LEAST_STEPS_WITH_TIME = 200


def empty_results(model: Any, cases: int, times: int, precision: str) -> Results:
    summary = (cases, len(model.compartments))
    return Results(
        np.empty((len(model.variables), cases, times), precision),
        np.empty(summary, precision),
        np.empty(summary, precision),
        np.empty(summary, precision),
        np.zeros(cases, np.uint8),
        np.empty(cases),
    )


def solve(model: Any, solver: Solver, values: Mapping[str, Any], times: np.ndarray) -> Results:
    """Solve from t = 0 to the last of the rising `times`. Each value is a number, or an array of cases."""
    cases = max((np.size(value) for value in values.values()), default=1)
    results = empty_results(model, cases, len(times), solver.precision)
    solve_into(results, np.arange(cases), model, solver, values, times, np.zeros(1, np.uint8))
    return results


def solve_into(
    results: Results,
    slots: np.ndarray,
    model: Any,
    solver: Solver,
    values: Mapping[str, Any],
    times: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Fill `slots` of `results`, whose trajectories have all `times` or none.

    Another thread may set `halt[0]`: the call then returns soon, and the slots hold rubbish.
    """
    model = flat(model)
    if results.peak.dtype != solver.precision:
        own = empty_results(model, len(slots), results.trajectories.shape[2], solver.precision)
        solve_into(own, np.arange(len(slots)), model, solver, values, times, halt)
        results.trajectories[:, slots] = own.trajectories
        for target, source in zip(results[1:], own[1:], strict=True):
            target[slots] = source
        return
    saves = np.concatenate([times[: results.trajectories.shape[2]], np.full(WINDOW, np.inf)])
    edges = [edge for item in model.interventions for edge in (item.start, item.stop)]
    batch = Batch(
        _rows(model.rate_parameters, values, len(slots)),
        _rows(model.initial, values, len(slots)),
        _rows(edges, values, len(slots)).reshape(-1, 2, len(slots)),
        saves,
        float(times[-1]),
        slots,
        halt,
    )
    longest = batch.end / (_LEAST_STEPS_WITH_TIME if "t" in model.rate_names else 1)
    on_residual = solver.newton_stop == "residual"
    settings = Settings(solver.dt, longest, solver.rtol, solver.atol, solver.newton_tol, on_residual)
    if solver.method == "adaptive":
        _solve_adaptive(model, "dormand_prince", batch, settings, results)
    else:
        in_steps = {name: _in_steps(getattr(batch, name), solver.dt) for name in ("edges", "saves", "end")}
        _kernel(model, "fixed", solver.method, solver.precision)(
            batch._replace(**in_steps), settings, results
        )
    # A NaN time would pass for an intervention that never holds.
    results.status[slots[np.isnan(batch.edges).any(axis=(0, 1))]] = Status.NOT_FINITE


def _solve_adaptive(model: Model, stepper: str, batch: Batch, settings: Settings, results: Results) -> None:
    """Solve, then start afresh on the cases that were handed back."""
    _kernel(model, "adaptive", stepper, results.peak.dtype.name)(batch, settings, results)
    status = results.status[batch.slots]
    retries = ((REGREW, stepper, settings._replace(atol=0.0)), (STIFF, "rodas", settings))
    for reason, next_stepper, next_settings in retries:
        cases = np.flatnonzero(status == reason)
        if len(cases) and not batch.halt[0]:
            names = ("parameters", "initial", "edges", "slots")
            subset = batch._replace(**{name: getattr(batch, name).take(cases, axis=-1) for name in names})
            _solve_adaptive(model, next_stepper, subset, next_settings, results)


def _rows(expressions: Any, values: Mapping[str, Any], cases: int) -> np.ndarray:
    rows = np.empty((len(expressions), cases))
    expression: Expression
    for row, expression in enumerate(expressions):
        rows[row] = evaluate(expression, values)
    return rows


def _in_steps(times: Any, dt: float) -> Any:
    """Return times / dt, where a whole number is meant if only rounding says otherwise."""
    with np.errstate(all="ignore"):
        steps = np.divide(times, dt)
        whole = np.rint(steps)
        return np.where(np.abs(steps - whole) <= 2 * np.finfo(float).eps * np.abs(whole), whole, steps)[()]


@cache
def _kernel(model: Model, loop: str, stepper: str, precision: str) -> Any:
    width = vector_bytes() // np.dtype(precision).itemsize
    return _compiled(kernel_source(model, loop, stepper, precision, width), precision)


@cache
def _compiled(source: str, precision: str) -> Any:
    line, table, cube = np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1, 1))
    batch = Batch(table, table, cube, line, 0.0, line.astype(np.int64), line.astype(np.uint8))
    summary = table.astype(precision)
    results = Results(cube.astype(precision), summary, summary, summary, batch.halt, line)
    signature = tuple(map(numba.typeof, (batch, Settings(0.0, 0.0, 0.0, 0.0, 0.0, False), results)))
    return compile_kernel(import_generated("model", source).solve, signature)
