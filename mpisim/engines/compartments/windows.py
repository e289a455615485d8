"""When the interventions of some cases held."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpisim.engines.compartments.solve import solve
from mpisim.job.ode_study import OdeStudy
from mpisim.job.solver import SWEEPABLE
from mpisim.job.status import Status
from mpisim.job.windows import Spans, Windows, intervention_label, spans_of
from mpisim.model.equations import NONE, Output

_FINE_TIMES = 4001


def windows_of(study: OdeStudy, case: int) -> Windows:
    model, end = study.model, study.times[-1]
    values = study.cases.one(case)
    timed: list[Spans] = [[] for _ in model.interventions]
    for index, start, stop in model.windows(values, end):
        timed[index].append((start, stop))
    windows: list[Spans | None] = [*timed]
    items = enumerate(model.equations.interventions)
    if triggered := [index for index, item in items if item.start == NONE or item.stops_when != NONE]:
        for index, spans in zip(triggered, _solved_again(study, values, triggered), strict=True):
            windows[index] = spans
    names = (intervention_label(item.name, n) for n, item in enumerate(model.interventions))
    return dict(zip(names, windows, strict=True))


def _solved_again(study: OdeStudy, values: dict[str, Any], triggered: list[int]) -> list[Spans | None]:
    """A store does not keep each switch, but a case has the same course whenever it is solved."""
    equations = study.model.equations
    solver = study.solver({name: values.pop(name) for name in SWEEPABLE if name in study.cases.swept})
    # Only for the adaptive method are the saved times free of any grid, and of no effect on the run.
    times = np.linspace(0, study.times[-1], _FINE_TIMES) if solver.method == "adaptive" else study.times
    rows = np.array([[equations.interventions[index].switch] for index in triggered])
    outputs = tuple(Output(f"on {index}", (), row[None]) for index, row in zip(triggered, rows, strict=True))
    solved = solve(replace(equations, outputs=outputs), solver, values, times, seed=study.job.seed)
    is_known = solved["status"][0] == Status.OK
    return [spans_of(solved[output.name][0] > 0.5, times) if is_known else None for output in outputs]
