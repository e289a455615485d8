"""Why a case was flagged, and what to do about it: found by solving it again, up to the moment."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.arrays import Machine
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.remarks import bad_operation, timetable_fault, with_case
from mpisim.engines.compartments.task import Task
from mpisim.engines.ode.control import MAX_ATTEMPTS, UNDERFLOW
from mpisim.job.methods import METHODS, MOST_IMPLICIT_STATES
from mpisim.job.status import Remarks, Status
from mpisim.model.equations import NONE, Flow, Pace
from mpisim.model.numeric import RowValues, given_values
from mpisim.model.slopes import joined_flows, signed_terms
from mpisim.store.layout import Buffers


@dataclass(frozen=True)
class Autopsy:
    """The first lane, as its case left it."""

    time: float
    state: np.ndarray
    lowest: np.ndarray
    sheet: np.ndarray
    clock: np.ndarray
    overdrawn: int = NONE
    attempts: float = 0

    @classmethod
    def of(cls, program: Program, machine: Machine) -> "Autopsy":
        case, states = machine.case[:, 0].astype(np.float64), program.equations.states
        lowest = np.fmin(case[:states], case[states : 2 * states])[: program.equations.people]
        return cls(
            machine.clock[clock.TIME, 0], case[:states], lowest, machine.sheet[:, 0], machine.clock[:, 0]
        )


def remarks_on(results: Buffers, task: Task, autopsy: Callable[[Buffers, Task, int], Autopsy]) -> Remarks:
    """Explain the first case with each flag."""
    statuses, remarks = results["status"][task.slots], {}
    for status in np.unique(statuses[statuses > Status.OK]).tolist():
        one = task.only(np.flatnonzero(statuses == status)[:1])
        spare = {name: values[one.slots] for name, values in results.items()}
        found = autopsy(spare, replace(one, slots=np.zeros(1, np.int64)), status)
        remarks[status] = with_case(one, _explanation(one, found, status))
    return remarks


def _explanation(task: Task, found: Autopsy, status: int) -> str:
    if found.clock[clock.FAULT]:
        return timetable_fault(found.clock, found.time)
    if status == Status.WENT_NEGATIVE:
        return _why_negative(task, found)
    ahead = _a_step_on(task, found)
    return _bad_operation(task, found) or _bad_operation(task, ahead) or _why_no_progress(task, found, status)


def _why_negative(task: Task, found: Autopsy) -> str:
    equations = task.equations
    row = found.overdrawn if found.overdrawn != NONE else int(found.lowest.argmin())
    emptied = np.where(np.arange(equations.states) == row, 0.0, np.maximum(found.state, 0.0))
    values, name, when = _values(task, found, emptied), equations.state_names[row], f"t = {found.time:.6g}"
    pulsed = [move.name for pulse in equations.pulses for move in pulse.moves if row in move.source]
    if pulsed and found.overdrawn == NONE and np.isclose(found.clock[clock.LAST_SETTLED], found.time):
        return (
            f"at {when} the pulse '{pulsed[0]}' takes more than {name} holds. Cap it, as in min(amount, "
            f"{name})."
        )
    if found.time == 0 and found.state[row] < 0:
        return f"the value of {name} at t = 0 is {found.state[row]:.6g}. Make it 0 or more."
    for flow in equations.flows:
        rates = values[flow.amount][:, 0]
        if (rates[flow.source == row] > 0).any():
            return (
                f"at {when} the flow '{flow.name}' goes on taking from {name}, which is empty. Write a rate "
                f"that is 0 when {name} is, such as min(rate, 10 * {name})."
            )
        if (rates[flow.target == row] < 0).any():
            return (
                f"at {when} the flow '{flow.name}' is negative, and takes {name} below 0. Keep its rate at 0 "
                "or more."
            )
    return f"at {when} a step takes {name} below 0, though no flow would. {_finer(task)}"


def _bad_operation(task: Task, found: Autopsy) -> str | None:
    if not np.isfinite(state := found.state).all():
        return None
    equations, cure = task.equations, ""
    if state[: equations.people].min() < 0 and "dt" in METHODS[task.solver.method].keys:
        cure = f"A step has taken {equations.state_names[state.argmin()]} below 0. {_finer(task)}"
    return bad_operation(equations, _values(task, found, state), found.time, cure)


def _why_no_progress(task: Task, found: Autopsy, status: int) -> str:
    equations, when, solver = task.equations, f"t = {found.time:.6g}", task.solver
    sizes = np.abs(np.nan_to_num(found.state, nan=np.inf))
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(np.abs(_slopes(task, found)) / sizes, nan=0.0, posinf=0.0)
    _, band_low, band_high = UNDERFLOW[solver.precision]
    fastest, tiny = (
        equations.state_names[rates.argmax()],
        np.flatnonzero((band_low < sizes) & (sizes < band_high)),
    )
    if METHODS[solver.method].is_implicit and status == Status.SOLVER_GAVE_UP:
        return (
            f"in the step from {when} Newton's method finds no solution, as {fastest} changes too fast. "
            f"{_finer(task)}"
        )
    if solver.method != "adaptive":
        largest = equations.state_names[sizes.argmax()]
        return (
            f"by {when} the size of {largest} has grown to {sizes.max():.3g}. Unless a rate does that: "
            f"{_finer(task).lower()}"
        )
    if found.attempts > MAX_ATTEMPTS:
        cure = f"Slow it, or keep to {MOST_IMPLICIT_STATES:,} states, which an implicit method can take."
        cure = (
            cure
            if equations.states > MOST_IMPLICIT_STATES
            else "Loosen rtol or max_step, or shorten the run."
        )
        return f"it took {MAX_ATTEMPTS:,} steps to reach {when}, with {fastest} changing fastest. {cure}"
    if len(tiny):
        return (
            f"at {when} the compartment {equations.state_names[tiny[0]]} grows again from too little for "
            f"{solver.precision} to hold. Let the epidemic end there, or add a small inflow to it."
        )
    return (
        f"at {when} the steps vanish, as {fastest} is {found.state[rates.argmax()]:.6g} and changes without "
        "bound or back and forth. Look for a rate that blows up or that jumps there, and cap or smooth it."
    )


def _finer(task: Task) -> str:
    return (
        "Lower rtol and atol."
        if task.solver.method == "adaptive"
        else "Take a smaller dt, or the adaptive method."
    )


def _values(task: Task, found: Autopsy, state: np.ndarray) -> RowValues:
    equations = task.equations
    values, held = given_values(equations, task.values), np.flatnonzero(equations.pace == Pace.AT_EDGES)
    values[held], values[np.arange(len(state))] = found.sheet[held, None], state[:, None]
    values[np.array([equations.time])] = np.array([[found.time]])
    values.work_out(equations.needed_for(*(flow.amount for flow in equations.flows)))
    return values


def _slopes(task: Task, found: Autopsy) -> np.ndarray:
    flows: Flow = joined_flows(task.equations.flows)
    states, amounts, signs = signed_terms(flows)
    return np.bincount(states, signs * _values(task, found, found.state)[amounts][:, 0], len(found.state))


def _a_step_on(task: Task, found: Autopsy) -> Autopsy:
    """Return roughly where the next stage would have been."""
    length = task.solver.dt if "dt" in METHODS[task.solver.method].keys else 1e-12 * max(found.time, 1e-3)
    with np.errstate(all="ignore"):
        return replace(found, time=found.time + length, state=found.state + length * _slopes(task, found))
