"""[fit.observe]: what each column of the data measures, as an expression."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from mpisim.errors import InputError, suggest
from mpisim.job.model import Model
from mpisim.model.expressions import Call, Expression, names_in
from mpisim.model.parser import parse

_COUNTERS = ("new", "total")


@dataclass(frozen=True)
class Observation:
    """In `value`, `new(flow)` and `total(flow)` are names, spelled just so."""

    column: str
    value: Expression
    levels: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return (
            f"{self.column}[{', '.join(level for _, level in self.levels)}]" if self.levels else self.column
        )

    def flows(self, counter: str) -> tuple[str, ...]:
        """Return the flows that stand inside `new` or `total`."""
        calls = (name.removesuffix(")").partition("(") for name in names_in(self.value))
        return tuple(flow for function, _, flow in calls if function == counter and flow)


def parse_observations(
    observe: Mapping[str, str], model: Model, parameters: Collection[str]
) -> tuple[Observation, ...]:
    known = ("t", *model.compartments, *dict(model.definitions), *parameters)
    flows = [flow.name for flow in model.flows]
    places = {column: f"fit.observe.{column}" for column in observe}
    return tuple(
        Observation(column, _checked(parse(observe[column], place, _COUNTERS), place, known, flows))
        for column, place in places.items()
    )


def counted_flows(observations: Collection[Observation]) -> tuple[str, ...]:
    flows = (flow for item in observations for counter in _COUNTERS for flow in item.flows(counter))
    return tuple(dict.fromkeys(flows))


def _checked(node: Expression, place: str, known: Collection[str], flows: Collection[str]) -> Expression:
    if isinstance(node, str) and node not in known:
        raise InputError(f"{place}: {_why_unknown(node, known, flows)}")
    if not isinstance(node, Call):
        return node
    if node.function not in _COUNTERS:
        return Call(node.function, tuple(_checked(part, place, known, flows) for part in node.arguments))
    flow = node.arguments[0]
    if flow not in flows:
        given = f", not '{flow}'" if isinstance(flow, str) else " alone"
        raise InputError(
            f"{place}: {node.function}() takes a flow's name{given}. {suggest(str(flow), flows)}"
        )
    return f"{node.function}({flow})"


def _why_unknown(name: str, known: Collection[str], flows: Collection[str]) -> str:
    if name in flows:
        return f"'{name}' is a flow. Write new({name}) for counts per row, or total({name}) for their sum."
    hint = suggest(name, known)
    cure = (
        hint if hint.startswith("Did") else "Give it a value under [parameters], or bounds under [fit.free]."
    )
    return f"unknown name '{name}'. {cure}"
