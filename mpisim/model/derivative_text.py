"""The rate of change of each compartment, for people to read."""

from mpisim.model.description import Description, End, Flow, is_truth
from mpisim.model.expressions import Call, Expression
from mpisim.model.text import spell

# What a move between levels means for the end that loses, and for the one that gains.
_MOVES = {
    "next": ("but at the last {}", "of the {} before"),
    "other": ("summed to each other {}", "summed from each other {}"),
}


def derivative_terms(model: Description) -> dict[str, list[str]]:
    """Return signed terms. Words in braces say what the language has no sign for."""
    terms: dict[str, list[str]] = {name: [] for name in model.compartments}
    for flow in model.flows:
        for gains, end in enumerate((flow.source, flow.target)):
            if end:
                terms[end.compartment].append(f"{'-+'[gains]} {_term(model, flow, end, gains)}")
    return terms


def _term(model: Description, flow: Flow, end: End, gains: int) -> str:
    moves = flow.target.moves if flow.target else {}
    remarks = [f"only at {name}={level!r}" for name, level in end.levels.items()]
    remarks += [_MOVES[move][gains].format(name) for name, move in moves.items()]
    other = flow.source if gains else flow.target
    if other:
        remarks += [
            f"of {name}={level!r}"
            for name, level in other.levels.items()
            if gains and end.levels.get(name) != level
        ]
        own = _free_strata(model, end)
        remarks += [f"summed over {name}" for name in _free_strata(model, other) if name not in own]
    rate: Expression = flow.rate
    if flow.source and (flow.stages or 1) > 1:
        rate = Call("*", (float(flow.stages or 1), rate))
        remarks.append(f"times the share of {flow.source.compartment} in its last stage")
    needs_brackets = isinstance(rate, Call) and (rate.function in ("+", "-", "neg") or is_truth(rate))
    text = f"({spell(rate)})" if needs_brackets else spell(rate)
    return text + f" {{{', '.join(remarks)}}}" * bool(remarks)


def _free_strata(model: Description, end: End) -> list[str]:
    return [name for name in model.divisions[end.compartment] if name not in end.levels]
