"""What is saved of a compartment case."""

from collections.abc import Collection
from typing import Any

import numpy as np

from mpisim.engines.variables import window_variables
from mpisim.job.methods import METHODS
from mpisim.model.equations import Equations
from mpisim.store.layout import SUMMARIES, Variable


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
    variables |= window_variables(len(intervention_names(equations)))
    if any(METHODS[method].is_implicit for method in methods):
        variables["newton_iterations"] = Variable(
            {}, np.float64, {"long_name": "Newton iterations in all"}, otherwise=0.0
        )
    return variables


def intervention_names(equations: Equations) -> list[str]:
    return [item.name for item in equations.interventions if item.name]
