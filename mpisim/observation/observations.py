"""[fit.observe]: what each column of the data measures, in the model's language."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpisim.errors import InputError, suggest
from mpisim.model.description import Saved
from mpisim.model.equations import Block, Equations, Output, Radius
from mpisim.model.expansion import Expansion
from mpisim.model.expressions import Call, Expression, fold, names_in
from mpisim.model.model import Model
from mpisim.model.numeric import RowValues
from mpisim.model.parser import parse

OBSERVED = "observed"

_COUNTERS = ("new", "total")


@dataclass(frozen=True)
class Observation:
    """One number at each time: `value` at the (stratum, label) pairs of `levels`.

    In `value`, `new(flow)` and `total(flow)` are names, spelled just so.
    """

    column: str
    value: Expression
    levels: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return (
            f"{self.column}[{', '.join(label for _, label in self.levels)}]" if self.levels else self.column
        )

    def flows(self, counter: str) -> tuple[str, ...]:
        """Return the flows that stand inside `new` or `total`."""
        calls = (name.removesuffix(")").partition("(") for name in names_in(self.value))
        return tuple(flow for function, _, flow in calls if function == counter and flow)


@dataclass(frozen=True, eq=False)
class Observer:
    """Equations whose one output holds the rows `saved`, and the way from those to the observations.

    A kernel cannot know what a counter has gained since a row before. So the rows `news` are set to what
    `counters` have gained, and the `late` blocks, which depend on them, are worked out afterwards.
    """

    equations: Equations
    saved: np.ndarray
    news: np.ndarray
    counters: np.ndarray
    late: tuple[Block | Radius, ...]
    # One for each observation.
    rows: np.ndarray

    def observe(self, now: np.ndarray, before: np.ndarray) -> np.ndarray:
        """From the output (saved, ...) at each row's time and at its start, to (observation, ...)."""
        counters, wanted = self._places
        with np.errstate(all="ignore"):
            known = np.concatenate([now, now[counters] - before[counters]])
        if not self.late:
            return known[wanted]
        values = RowValues(self.equations.rows)
        values[np.append(self.saved, self.news)] = known.reshape(len(known), now[0].size)
        values.work_out(self.late)
        return np.broadcast_to(values[self.rows], (len(self.rows), now[0].size)).reshape(-1, *now.shape[1:])

    @property
    def rows_at_a_time(self) -> int:
        """The numbers that `observe` holds for one case and time."""
        return (
            len(self.saved) + len(self.rows) + sum(len(block.out) + len(block.reads) for block in self.late)
        )

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        place = np.zeros(self.equations.rows, np.int64)
        known = np.append(self.saved, self.news)
        place[known] = np.arange(len(known))
        return place[self.counters], place[self.rows]


def parse_observed(text: str, place: str, model: Model) -> Expression:
    flows = dict.fromkeys(flow.name for flow in model.moves)

    def counted(call: Call, *arguments: Expression) -> Expression:
        if call.function not in _COUNTERS:
            return Call(call.function, arguments, call.text)
        flow = arguments[0]
        if isinstance(flow, Call) and flow.function == "pick":
            return Call("pick", (counted(call, flow.arguments[0]), *flow.arguments[1:]))
        if not isinstance(flow, str) or flow not in flows:
            given = (
                f", not '{flow}'. {suggest(flow, flows)}"
                if isinstance(flow, str)
                else " alone. Put the rest outside."
            )
            raise InputError(f"{place}: {call.function}() takes a flow's name{given}")
        return f"{call.function}({flow})"

    matrices = [name for name in model.definitions if model.kind_of(name) == "matrix"]
    return fold(parse(text, place, _COUNTERS, matrices), lambda leaf: leaf, counted)


def parse_observations(
    observe: Mapping[str, str], model: Model, parameters: Collection[str]
) -> tuple[Observation, ...]:
    """Return one for each column, or for each of its combinations of levels."""
    whole = [
        Observation(column, parse_observed(text, _place(column), model)) for column, text in observe.items()
    ]
    for item in whole:
        _check_names(item, model, parameters)
    if not model.strata:
        return tuple(whole)
    expansion = _expanded(model, whole)
    return tuple(
        replace(item, levels=levels)
        for item in whole
        for levels in expansion.space.combinations(
            expansion.scope.value(item.value, _place(item.column)).strata
        )
    )


def build_observer(model: Model, observations: Sequence[Observation]) -> Observer:
    expansion = _expanded(model, observations)
    rows = _observed_rows(expansion, observations)
    gains, counters = (
        np.concatenate([np.empty(0, np.int64), *(part.ravel() for part in parts.values())])
        for parts in (expansion.gains, expansion.states.counters)
    )
    is_late, late = np.zeros(expansion.space.builder.rows, bool), []
    is_late[gains] = True
    for block in expansion.behind(rows):
        if is_late[block.reads].any():
            is_late[block.out] = True
            late.append(block)
    read = np.concatenate([rows, *(block.reads for block in late)])
    is_read = np.isin(gains, read)
    saved = np.union1d(read[~is_late[read]], counters[is_read])
    output, strata = Output(OBSERVED, (OBSERVED,), saved[:, None]), {OBSERVED: tuple(map(str, saved))}
    equations = expansion.equations((output,), (), strata)
    return Observer(equations, saved, gains[is_read], counters[is_read], tuple(late), rows)


def _place(column: str) -> str:
    return f"fit.observe.{column}"


def _expanded(model: Model, observations: Sequence[Observation]) -> Expansion:
    whole = {item.column: item for item in observations}.values()
    flows = dict.fromkeys(flow for item in whole for counter in _COUNTERS for flow in item.flows(counter))
    observed = {_place(item.column): item.value for item in whole}
    return Expansion(replace(model, saved=Saved(flows=tuple(flows)), observed=observed))


def _observed_rows(expansion: Expansion, observations: Sequence[Observation]) -> np.ndarray:
    space, by_place = expansion.space, {}
    for place, value in expansion.model.observed.items():
        rows, strata = expansion.scope.rows(value, place)
        by_place[place] = dict(zip(space.combinations(strata), rows.ravel().tolist(), strict=True))
    return np.array([by_place[_place(item.column)][item.levels] for item in observations])


def _check_names(item: Observation, model: Model, parameters: Collection[str]) -> None:
    for name in model.parameters_among(names_in(item.value)):
        if name in parameters:
            continue
        if any(flow.name == name for flow in model.moves):
            problem = (
                f"'{name}' is a flow. Write new({name}) for counts per row, or total({name}) for their sum."
            )
        else:
            known = ("t", *model.compartments, *model.definitions, *parameters)
            cure = "Give it a value under [parameters], or bounds under [fit.free]."
            problem = f"unknown name '{name}'. {suggest(name, known, cure)}"
        raise InputError(f"{_place(item.column)}: {problem}")
