"""The words for what can go wrong with a case under any method."""

from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.task import Task
from mpisim.engines.compartments.timetable import MOST_ACTIONS
from mpisim.model.equations import Block, Equations
from mpisim.model.expressions import Call
from mpisim.model.functions import evaluate_with
from mpisim.model.numeric import RowValues

_MOST_VALUES_SHOWN = 4


def narrow_feature(task: Task, equations: Equations, rate: int, time: float) -> str:
    flow = next(flow.name for flow in equations.flows if rate in flow.amount)
    return with_case(
        task,
        f"the flow '{flow}' has a feature near t = {time:.6g} that is narrower than dt = "
        f"{task.solver.dt:.6g}, so {task.solver.method} misses it or overrates it. "
        "Take a smaller dt, or the adaptive method.",
        of_replicate=False,
    )


def with_case(task: Task, text: str, of_replicate: bool = True) -> str:
    varied = [
        f"{name} = {value[0]:.6g}"
        for name, value in task.values.items()
        if np.ndim(value) and value.dtype.kind in "fi" and (name != "replicate" or of_replicate)
    ]
    more = ", …" * (len(varied) > _MOST_VALUES_SHOWN)
    return (
        f"With {', '.join(varied[:_MOST_VALUES_SHOWN])}{more}: {text}"
        if varied
        else text[0].upper() + text[1:]
    )


def timetable_fault(lane_clock: np.ndarray, time: float) -> str:
    if lane_clock[clock.ACTIONS] > MOST_ACTIONS:
        return (
            f"by t = {time:.6g} interventions and pulses have acted {MOST_ACTIONS:,} times, and go on "
            "without end. Leave a gap between the conditions `from` and `to`, or use `lasts`."
        )
    return "a time of an intervention or a pulse is no number, or its `every` is not above 0. Check them."


def bad_operation(equations: Equations, values: RowValues, time: float, cure: str = "") -> str | None:
    """Describe the first operation in the flows that makes NaN or infinity of ordinary numbers."""
    for block in equations.needed_for(*(flow.amount for flow in equations.flows)):
        if isinstance(block, Block) and (culprit := _first_bad_call(block.value, values)):
            (call, arguments), place = culprit, f"at t = {time:.6g}, in {block.place or 'a rate'},"
            shown = [f"{value:.6g}" for value in arguments]
            if call.function == "/" and arguments[1] == 0:
                return (
                    f"{place} the division {call.text or 'in it'} is {shown[0]} / 0. Only 0/0 counts as 0: "
                    "put what is empty too above the line, as in beta * I / N."
                )
            if np.max(np.abs(arguments)) > 1e100:
                return None
            text = (
                f"{call.function}({', '.join(shown)})"
                if call.function.isalpha()
                else f" {call.function} ".join(shown)
            )
            cure = cure or "Keep its arguments in range, say with max(x, 0)."
            return f"{place} {text} has no finite value. {cure}"
    return None


def _first_bad_call(formula: Any, values: RowValues) -> tuple[Call, list[float]] | None:
    if not isinstance(formula, Call):
        return None
    result, *arguments = np.broadcast_arrays(
        *(evaluate_with(x, values.of_leaf) for x in (formula, *formula.arguments))
    )
    if np.isfinite(result).all():
        return None
    first = int(np.isfinite(result).argmin())
    inner = (_first_bad_call(argument, values) for argument in formula.arguments)
    numbers = [float(argument.flat[first]) for argument in arguments]
    return (formula, numbers) if np.isfinite(numbers).all() else next(filter(None, inner), None)
