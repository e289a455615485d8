"""From a model without strata to its equations."""

from typing import Any

import numpy as np

from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Equations, Flow, Intervention, Numbers, Output, Rows
from mpisim.model.expressions import Call, Expression, fold


def flat_equations(model: Any) -> Equations:
    states = {name: row for row, name in enumerate(model.variables)}
    builder = Builder(len(states))
    time = builder.new_row()
    parameters = {name: builder.new_row() for name in model.parameters}
    rows = {name: states[name] for name in model.compartments} | {"t": time} | parameters

    def row_of(expression: Expression, place: str, names: dict[str, int]) -> int:
        formula = fold(
            expression,
            lambda leaf: Rows(np.array(names[leaf])) if isinstance(leaf, str) else Numbers(np.array(leaf)),
            lambda call, *arguments: Call(call.function, arguments, call.text),
        )
        return int(builder.assign(formula, place))

    pairs = zip(model.compartments, model.initial, strict=True)
    initial = np.array([row_of(value, f"initial.{name}", parameters) for name, value in pairs])
    interventions = []
    for n, item in enumerate(model.interventions):
        place, switch = f"interventions[{n}]", builder.new_row()
        stop = NONE if item.stop == np.inf else row_of(item.stop, f"{place}.to", parameters)
        start = row_of(item.start, f"{place}.from", parameters)
        interventions.append(Intervention(None, switch, start=start, stop=stop))
        rows |= {
            name: row_of(Call("where", ("", new, name)), f"{place}.set.{name}", rows | {"": switch})
            for name, new in item.changes
        }
    for name, value in model.definitions:
        rows[name] = row_of(value, f"model.define.{name}", rows)
    flows = tuple(
        Flow(
            flow.name,
            np.array([row_of(flow.rate, f"model.flows.{flow.name}", rows)]),
            np.array([states.get(flow.source, NONE)]),
            np.array([states.get(flow.target, NONE)]),
            np.array([states[flow.name] if flow.name in model.totals else NONE]),
        )
        for flow in model.flows
    )
    outputs = tuple(Output(name, (), np.array([[row]])) for name, row in states.items())
    return Equations(
        builder.rows,
        tuple(states),
        initial,
        time,
        parameters,
        tuple(builder.blocks),
        flows,
        tuple(interventions),
        (),
        (),
        {},
        outputs,
        outputs[: len(initial)],
    )
