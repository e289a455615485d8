"""Why a random case was flagged, and what to do about it."""

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.arrays import Machine
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.remarks import bad_operation, timetable_fault
from mpisim.engines.compartments.task import Task
from mpisim.engines.compartments.timetable import MOST_ACTIONS
from mpisim.engines.stochastic.rows import CULPRIT, LEAST_RATE, MOST_PEOPLE
from mpisim.job.status import Status
from mpisim.model.equations import NONE, Equations, Pace
from mpisim.model.numeric import RowValues, given_values
from mpisim.model.slopes import joined_flows


def explanation(task: Task, program: Program, machine: Machine, most_events: int) -> str:
    """From the first lane, as its case left it."""
    equations, sheet, lane_clock = program.equations, machine.sheet[:, 0], machine.clock[:, 0]
    time, status, culprit = lane_clock[clock.TIME], lane_clock[clock.FAULT], int(lane_clock[CULPRIT]) - 1
    when, state = f"t = {time:.6g}", sheet[: equations.states].copy()
    if culprit >= equations.states:
        return _bad_pulse(equations, sheet, culprit, when)
    if time == 0 and culprit != NONE and status == Status.NOT_FINITE:
        name, value = equations.state_names[culprit], machine.case[culprit, 0]
        return f"the value of {name} at t = 0 is {value:.15g}, and people are whole. Put round() around it."
    if status == Status.SOLVER_GAVE_UP and culprit != NONE:
        return (
            f"just after {when} {equations.state_names[culprit]} passes {MOST_PEOPLE:.0e}, beyond which "
            "people cannot be counted. Cap its growth, or shorten the run."
        )
    if culprit == NONE and state.min(initial=0) < 0:
        culprit = int(state.argmin())
    if culprit != NONE:
        return _overdrawn(task, equations, sheet, culprit, time)
    values = _values(task, equations, sheet, state, time)
    if status == Status.SOLVER_GAVE_UP and lane_clock[clock.ACTIONS] <= MOST_ACTIONS:
        return (
            f"it took {most_events:,} events to reach {when}, where the flow "
            f"'{_flow_with(equations, _rates(equations, values).argmax())}' is the fastest. "
            'Use method = "binomial", whose steps cost the same for any number of people.'
        )
    return _bad_rate(equations, values, time) or timetable_fault(lane_clock, time)


def _bad_pulse(equations: Equations, sheet: np.ndarray, row: int, when: str) -> str:
    move = next(move for pulse in equations.pulses for move in pulse.moves if row in move.amount)
    if not 0 <= sheet[row] < np.inf:
        return (
            f"at {when} the pulse '{move.name}' moves {sheet[row]:.6g}. Make it a finite amount of 0 or more."
        )
    name = equations.state_names[move.source[move.amount == row][0]]
    return (
        f"at {when} the pulse '{move.name}' takes more than {name} holds. Cap it, as in min(amount, {name})."
    )


def _overdrawn(task: Task, equations: Equations, sheet: np.ndarray, row: int, time: float) -> str:
    name, state = equations.state_names[row], sheet[: equations.states].copy()
    state[row] = 0.0
    takes = joined_flows(equations.flows).source == row
    rates = np.where(takes, _rates(equations, _values(task, equations, sheet, state, time)), -np.inf)
    if not rates.max(initial=0) > 0 and time == 0:
        return f"the value of {name} at t = 0 is {sheet[row]:.6g}. Make it 0 or more."
    return (
        f"at t = {time:.6g} the flow '{_flow_with(equations, rates.argmax())}' takes from {name}, which is "
        f"empty. Write a rate that is 0 when {name} is, such as min(rate, 10 * {name})."
    )


def _bad_rate(equations: Equations, values: RowValues, time: float) -> str | None:
    rates = _rates(equations, values)
    is_bad = ~((rates >= LEAST_RATE) & (rates < np.inf))
    if not is_bad.any():
        return None
    event = is_bad.argmax()
    text = f"at t = {time:.6g} the rate of the flow '{_flow_with(equations, event)}' is {rates[event]:.6g}"
    if not np.isfinite(rates[event]):
        return bad_operation(equations, values, time) or f"{text}. Keep it finite."
    return (
        f"{text}, and events cannot run backwards. Write max(rate, 0), and the way back as a flow of its own."
    )


def _values(task: Task, equations: Equations, sheet: np.ndarray, state: np.ndarray, time: float) -> RowValues:
    values, held = given_values(equations, task.values), np.flatnonzero(equations.pace == Pace.AT_EDGES)
    values[held], values[np.arange(len(state))] = sheet[held, None], state[:, None]
    values[np.array([equations.time])] = np.array([[time]])
    values.work_out(equations.needed_for(*(flow.amount for flow in equations.flows)))
    return values


def _rates(equations: Equations, values: RowValues) -> np.ndarray:
    return values[joined_flows(equations.flows).amount][:, 0]


def _flow_with(equations: Equations, event: np.intp) -> str:
    ends = np.cumsum([flow.amount.size for flow in equations.flows])
    return equations.flows[ends.searchsorted(event, "right")].name
