"""Equations that hold while a compartment is empty, and all who enter it leave at once.

Doses shared over those who are left give no flow from an empty compartment, and the whole supply from one
that holds a trace. A solver would hop between the two for ever. Their limit (Filippov's) is a flow between
the two that keeps the compartment at 0. A rate that is not 0 at 0 is left to overdraw it.
"""

from dataclasses import replace

import numpy as np

from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Block, Equations, Flow, Pace, Rows
from mpisim.model.expressions import Call, fold
from mpisim.model.rules import rule
from mpisim.model.slopes import joined_flows, net_flows

# Each round passes people through one more empty compartment in a row.
_ROUNDS = 3


def sliding_net_flows(builder: Builder, equations: Equations, real: np.dtype) -> np.ndarray:
    """Return consecutive rows with each state's slope."""
    flow, exact = joined_flows(equations.flows), Rows(np.arange(equations.states))
    everyone = Rows(builder.add_up(rule("abs(x)", x=exact), np.zeros(equations.states, np.int64), 1))
    # A stage of a step may overshoot 0 a little, where a root has no value.
    state = Rows(builder.assign(rule("where(-1e-6 * all < x < 0, 0, x)", x=exact, all=everyone)))
    amounts = _again(builder, equations, flow, state.index)
    at_zero = Rows(amounts)
    losses = Rows(_total(builder, equations, amounts, flow.source))
    for _ in range(_ROUNDS):
        gains = Rows(_total(builder, equations, amounts, flow.target))
        # A trace in proportion to the gains is what such compartments hold as they share a supply.
        trace = float(np.finfo(real).tiny) ** 0.4
        traced = builder.assign(rule("where(x == 0, trace * gains, x)", x=state, gains=gains, trace=trace))
        with_trace = _again(builder, equations, flow, traced)
        most = Rows(_total(builder, equations, with_trace, flow.source))
        share = "where(x == 0 and most > losses, min(max((gains - losses) / (most - losses), 0), 1), 0)"
        shares = builder.assign(rule(share, x=state, gains=gains, losses=losses, most=most))
        own = Rows(np.append(shares, builder.assign(0.0))[flow.source])
        amounts = builder.assign(
            rule("where(s > 0, a + s * (b - a), a)", s=own, a=at_zero, b=Rows(with_trace))
        )
    net = Rows(net_flows(builder, replace(flow, amount=amounts), equations.states))
    noise = 16 * float(np.finfo(real).eps)
    return builder.assign(
        rule("where(x == 0 and abs(net) < noise * gains, 0, net)", x=state, net=net, gains=gains, noise=noise)
    )


def _total(builder: Builder, equations: Equations, amounts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return builder.add_up(Rows(amounts[ends != NONE]), ends[ends != NONE], equations.states)


def _again(builder: Builder, equations: Equations, flow: Flow, state: np.ndarray) -> np.ndarray:
    """Return the flow's amounts at another state."""
    moved = np.concatenate([state, np.arange(equations.states, equations.rows)])
    for block in equations.needed_for(flow.amount):
        if equations.pace[block.out[0]] == Pace.WITH_STATE:
            value = fold(
                block.value,
                lambda leaf: Rows(moved[leaf.index]) if isinstance(leaf, Rows) else leaf,
                lambda call, *arguments: Call(call.function, arguments),
            )
            moved[block.out] = builder.new_rows(len(block.out))
            builder.blocks.append(Block(moved[block.out], value, block.terms))
    return moved[flow.amount]
