"""A model without strata or events, in the shape that the generated kernels take."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from mpisim.errors import MpisimError
from mpisim.model.expressions import names_in


class Flow(NamedTuple):
    name: str
    source: str | None
    target: str | None
    rate: Any


class Intervention(NamedTuple):
    start: Any
    stop: Any
    changes: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Model:
    compartments: tuple[str, ...]
    definitions: tuple[tuple[str, Any], ...]
    flows: tuple[Flow, ...]
    interventions: tuple[Intervention, ...]
    initial: tuple[Any, ...]
    totals: tuple[str, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return self.compartments + self.totals

    @cached_property
    def rate_names(self) -> tuple[str, ...]:
        changes = [value for intervention in self.interventions for _, value in intervention.changes]
        names = names_in(*dict(self.definitions).values(), *(flow.rate for flow in self.flows), *changes)
        return tuple(name for name in names if name not in (*self.compartments, *dict(self.definitions)))

    @property
    def rate_parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self.rate_names if name != "t")


def flat(model: Any) -> Model:
    if isinstance(model, Model):
        return model
    is_timed = all(item.timing.keys() <= {"from", "to"} for item in model.interventions)
    is_plain = model.saved.compartments == model.compartments and not model.saved.definitions
    has_more = model.strata or model.pulses or max(model.stages.values()) > 1 or model.expansion.scope.series
    if has_more or not is_plain or not is_timed or any(model.is_condition(v) for _, v in model.timings()):
        raise MpisimError("these kernels solve only models without strata, stages, series or triggers.")
    return Model(
        model.compartments,
        tuple((name, model.definitions[name].value) for name in model.uses),
        tuple(
            Flow(f.name, f.source and f.source.compartment, f.target and f.target.compartment, f.rate)
            for f in model.flows
        ),
        tuple(
            Intervention(item.start, math.inf if item.stop is None else item.stop, (*item.changes.items(),))
            for item in model.interventions
        ),
        tuple(values[0] for values in model.initial.values()),
        model.saved.flows,
    )
