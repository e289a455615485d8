"""From flows to the rate of change of each state, arranged so that a step does little work."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpisim.model.builder import Builder, map_arrays
from mpisim.model.equations import NONE, Block, Equations, Flow, Numbers, Pace, Rows
from mpisim.model.expressions import Call, fold, leaves
from mpisim.model.functions import evaluate
from mpisim.model.rules import rule


def joined_flows(flows: Sequence[Flow]) -> Flow:
    columns = (
        np.concatenate([np.empty(0, np.int64), *(np.ravel(getattr(flow, name)) for flow in flows)])
        for name in ("amount", "source", "target", "counter")
    )
    return Flow("", *columns)


def with_constants_apart(equations: Equations) -> Equations:
    """Return the same equations, with a block for each part of a formula that changes only at edges."""
    builder, pace = Builder(equations.rows), equations.pace

    def at_leaf(leaf: Any) -> tuple[Any, bool]:
        return leaf, not isinstance(leaf, Rows) or pace[leaf.index].max() <= Pace.AT_EDGES

    def at_call(call: Call, *parts: tuple[Any, bool]) -> tuple[Any, bool]:
        if all(is_held for _, is_held in parts):
            return call, True
        arguments = (_set_apart(builder, part) if is_held else part for part, is_held in parts)
        return Call(call.function, tuple(arguments), call.text), False

    for block in equations.blocks:
        if isinstance(block, Block) and pace[block.out[0]] > Pace.AT_EDGES:
            block = replace(block, value=fold(block.value, at_leaf, at_call)[0])
        builder.blocks.append(block)
    return builder.finish(equations)


def _set_apart(builder: Builder, formula: Any) -> Any:
    if not isinstance(formula, Call):
        return formula
    arrays = [
        leaf.index if isinstance(leaf, Rows) else leaf.values
        for leaf in leaves(formula)
        if not isinstance(leaf, float)
    ]
    if not arrays:
        return float(evaluate(formula, {}))
    # One row serves all along an axis on which nothing differs.
    kept = tuple(
        slice(1 if all((array == array.take([0], axis)).all() for array in arrays) else None)
        for axis in (0, 1)
    )
    return Rows(
        np.broadcast_to(builder.assign(map_arrays(formula, lambda array: array[kept])), arrays[0].shape)
    )


def signed_terms(flow: Flow) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the state, the amount's row and the sign of each gain and loss."""
    states = np.concatenate([flow.target, flow.counter, flow.source])
    signs, has_end = np.repeat([1.0, 1.0, -1.0], len(flow.amount)), states != NONE
    return states[has_end], np.tile(flow.amount, 3)[has_end], signs[has_end]


def net_flows(builder: Builder, flow: Flow, states: int) -> np.ndarray:
    """Return consecutive rows with each state's gains less its losses."""
    groups, amounts, signs = signed_terms(flow)
    return builder.add_up(Call("*", (Numbers(signs), Rows(amounts))), groups, states)


def merged_net_flows(builder: Builder, equations: Equations) -> np.ndarray:
    """As `net_flows`, in fewer operations: a X + b X is (a + b) X, and a X + a Y is a (X + Y).

    Beside a very fast flow the rounding of such a sum of rates would add or lose people, so implicit
    methods do without.
    """
    linear, net = _linear_flows(builder, equations), builder.new_rows(equations.states)
    groups, amounts, signs = signed_terms(joined_flows(equations.flows))
    for state, out in enumerate(net.tolist()):
        total: Any = 0.0
        rates: dict[int, tuple[tuple[float, Any], ...]] = {}
        for amount, sign in zip(
            amounts[groups == state].tolist(), signs[groups == state].tolist(), strict=True
        ):
            if amount in linear:
                rates[linear[amount][1]] = (*rates.get(linear[amount][1], ()), (sign, linear[amount][0]))
            else:
                total = _plus(total, sign, _leaf(amount))
        for terms in dict.fromkeys(rates.values()):
            rate = _set_apart(builder, _signed_sum(terms))
            people = _signed_sum(tuple((1.0, source) for source in rates if rates[source] == terms))
            total = rule("a * b", a=rate, b=people) if total == 0.0 else Call("*+", (rate, people, total))
        builder.blocks.append(Block(np.array([out]), total))
    return net


def _linear_flows(builder: Builder, equations: Equations) -> dict[int, tuple[int, int]]:
    """Return the rows (rate, state) for each row that is their product, if the rate changes only at edges."""
    found: dict[int, tuple[int, int]] = {}
    for block in equations.blocks:
        match block:
            case Block(out, Call("*", factors), terms=1):
                for rate, people in (factors, factors[::-1]):
                    is_held = not isinstance(rate, Call) and (
                        not isinstance(rate, Rows) or equations.pace[rate.index].max() <= Pace.AT_EDGES
                    )
                    if is_held and isinstance(people, Rows) and people.index.max() < equations.states:
                        rates = builder.assign(rate, shape=people.index.shape).ravel().tolist()
                        pairs = zip(rates, people.index.ravel().tolist(), strict=True)
                        found.update(zip(out.tolist(), pairs, strict=True))
    return found


def _leaf(row: int) -> Rows:
    return Rows(np.array([[row]]))


def _plus(total: Any, sign: float, term: Any) -> Any:
    return rule("a + b" if sign > 0 else "-b" if total == 0.0 else "a - b", a=total, b=term)


def _signed_sum(terms: tuple[tuple[float, Any], ...]) -> Any:
    total: Any = 0.0
    for sign, item in terms:
        total = _plus(total, sign, _leaf(item))
    return total
