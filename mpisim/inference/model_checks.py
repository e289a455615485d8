"""Refusing initial values and interventions that are wrong, before the search and at its optimum."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from mpisim.job.cases import Cases
from mpisim.job.model import Intervention, Model
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ode_study import check_values
from mpisim.model.expressions import Expression, names_in


def check_case(job: OdeJob, model: Model, values: Mapping[str, float]) -> None:
    check_values(job, model, Cases(values, {}, None, {}, None))


def check_fixed_parts(job: OdeJob, model: Model, fixed: Mapping[str, float], free: Collection[str]) -> None:
    """Check what no free parameter can change. The rest may be wrong in part of the bounds."""

    def unless_free(expression: Expression, harmless: float) -> Expression:
        return expression if set(free).isdisjoint(names_in(expression)) else harmless

    interventions = tuple(
        Intervention(
            unless_free(item.start, -1e300),
            unless_free(item.stop, math.inf),
            tuple((name, unless_free(value, 0.0)) for name, value in item.changes),
        )
        for item in model.interventions
    )
    initial = tuple(unless_free(value, 0.0) for value in model.initial)
    check_case(job, replace(model, initial=initial, interventions=interventions), fixed)
