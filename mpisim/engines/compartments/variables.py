"""What is saved of a compartment case."""

from collections.abc import Collection
from typing import Any

import numpy as np

from mpisim.job.methods import METHODS
from mpisim.model.equations import Equations
from mpisim.store.layout import DAYS, SUMMARIES, Variable

_WINDOWS = {
    "first_on": {"long_name": "time at which it first held", **DAYS},
    "time_on": {"long_name": "time for which it held in all", **DAYS},
}


def variables_of(
    equations: Equations, times: int, real: Any, methods: Collection[str]
) -> dict[str, Variable]:
    """With no `times` there are no trajectories."""
    variables = {
        output.name: Variable(
            {name: len(equations.strata[name]) for name in output.strata} | {"time": times}, real
        )
        for output in (equations.outputs if times else ())
    }
    for name, attributes in SUMMARIES.items():
        variables[name] = Variable({"compartment": len(equations.totals)}, real, attributes)
    if named := intervention_names(equations):
        for name, attributes in _WINDOWS.items():
            variables[name] = Variable({"intervention": len(named)}, np.float64, attributes)
    if any(METHODS[method].is_implicit for method in methods):
        variables["newton_iterations"] = Variable(
            {}, np.float64, {"long_name": "Newton iterations in all"}, otherwise=0.0
        )
    return variables


def intervention_names(equations: Equations) -> list[str]:
    return [item.name for item in equations.interventions if item.name]
