"""From a flow as written to its items: one for each level, pair of levels and stage."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from mpisim.errors import InputError
from mpisim.model import equations, matrices
from mpisim.model.builder import map_arrays
from mpisim.model.description import End, Flow
from mpisim.model.equations import NONE, Formula, Numbers, Rows
from mpisim.model.expressions import Call, Expression
from mpisim.model.matrices import Matrix
from mpisim.model.scope import BARE_MATRIX, Meaning, Scope
from mpisim.model.states import States, free_strata
from mpisim.model.values import check_terms, level_index

_FROM, _TO = 0, 1


def expand_flows(flows: Iterable[Flow], states: States, scope: Scope) -> tuple[equations.Flow, ...]:
    expanded = []
    for name, group in groupby(flows, lambda flow: flow.name):
        items = np.concatenate([part for flow in group for part in _Expander(flow, states, scope).items()], 1)
        if items.size:
            expanded.append(equations.Flow(name, *items))
    return tuple(expanded)


def _without_factor(rate: Expression, name: str) -> Expression | None:
    """Return the rate divided by `name`, if that is plainly one of its factors."""
    if not isinstance(rate, Call):
        return 1.0 if rate == name else None
    for side in {"*": (1, 0), "/": (0,)}.get(rate.function, ()):
        if (rest := _without_factor(rate.arguments[side], name)) is not None:
            other = rate.arguments[1 - side]
            if rest == 1.0 and rate.function == "*":
                return other
            return Call(rate.function, (other, rest) if side else (rest, other), rate.text)
    return None


class _Expander:
    """Its arrays have an axis for each stratum, and a last one for the source's stages.

    Along a stratum in which people move, the axis runs over the pairs of levels (from, to).
    """

    def __init__(self, flow: Flow, states: States, scope: Scope) -> None:
        self.flow, self.states, self.scope, self.space = flow, states, scope, scope.space
        self.strata = free_strata(scope.model, flow.source, flow.target)
        self.stages = scope.model.stages[flow.source.compartment] if flow.source else 1
        self.pairs: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def items(self) -> Iterator[np.ndarray]:
        """Yield arrays whose rows are amount, source, target and counter."""
        rate, is_per_person = self._rate()
        with self.space.at(self.flow.place):
            self._check_strata(rate, is_per_person)
            self._find_pairs(rate)
            amount = self.space.rows_of(self._amount(rate, is_per_person))
            source, target = self._end(self.flow.source, _FROM), self._end(self.flow.target, _TO)
        counter = self._along_pairs(self.states.counters.get(self.flow.name, np.array(NONE)))[..., None]
        moves = source[..., :1] != target[..., :1]
        if self.flow.stages:
            yield _flat(moves, amount[..., :-1], source[..., :-1], source[..., 1:], np.array(NONE))
            amount, source = amount[..., -1:], source[..., -1:]
        if self.flow.stages or not self._stays_in_its_compartment:
            target = target[..., :1]
        yield _flat(moves, amount, source, target, counter)

    @property
    def _stays_in_its_compartment(self) -> bool:
        source, target = self.flow.source, self.flow.target
        return bool(source and target and source.compartment == target.compartment)

    def _rate(self) -> tuple[Meaning, bool]:
        """Where the source has stages, its rate for each person spares a division by its size."""
        flow, source = self.flow, self.flow.source
        is_whole_chain = source and self.stages > 1 and not source.levels
        per_person = _without_factor(flow.rate, source.compartment) if source and is_whole_chain else None
        rate = self.scope.meaning(flow.rate if per_person is None else per_person, flow.place)
        return rate, per_person is not None

    def _check_strata(self, rate: Meaning, is_per_person: bool) -> None:
        flow, space = self.flow, self.space
        has = rate.strata | (free_strata(self.scope.model, flow.source) if is_per_person else frozenset())
        if isinstance(rate, Matrix):
            if not flow.target or flow.target.moves.get(rate.over) != "other":
                raise InputError(BARE_MATRIX)
            has |= {rate.over}
        for stratum in space.ordered(has - self.strata):
            held = [
                end.levels[stratum] for end in (flow.source, flow.target) if end and stratum in end.levels
            ]
            example = held[0] if held else space.levels[stratum][0]
            raise InputError(
                f"the rate is by {stratum}, but neither end runs over its levels. "
                f"Add it up with sum(..., {stratum}), or pick a level with [{stratum}={example!r}]."
            )
        for stratum in space.ordered(self.strata - has):
            raise InputError(
                f"the flow runs at each level of {stratum}, but its rate is not by {stratum}, "
                "so it could mean "
                f"each level or their sum. Multiply it by a share such as x / sum(x), or by a parameter "
                f"{{ {stratum} = 1 }}; or give the end one level, "
                f"as in [{stratum}={space.levels[stratum][0]!r}]."
            )

    def _find_pairs(self, rate: Meaning) -> None:
        for stratum, move in (self.flow.target.moves if self.flow.target else {}).items():
            count = len(self.space.levels[stratum])
            if move == "next":
                self.pairs[stratum] = np.arange(count - 1), np.arange(1, count)
                continue
            if isinstance(rate, Matrix) and rate.over == stratum:
                keys = matrices.keys_of(self.space, rate)
            else:
                check_terms(count**2)
                keys = np.arange(count**2)
            keys = keys[keys // count != keys % count]
            self.pairs[stratum] = keys % count, keys // count
        items = self.stages * self.space.size(self.strata - self.pairs.keys())
        check_terms(items * int(np.prod([len(origins) for origins, _ in self.pairs.values()])))

    def _along_pairs(self, array: np.ndarray, side: int = _FROM, but: str = "") -> np.ndarray:
        for stratum, pair in self.pairs.items():
            array = array if stratum == but else self.space.take(array, stratum, pair[side])
        return array

    def _at_end(self, array: np.ndarray, end: End, side: int) -> np.ndarray:
        for stratum, label in end.levels.items():
            array = self.space.take(
                array, stratum, np.array([level_index(self.space.levels, stratum, label)])
            )
        for stratum, pair in self.pairs.items():
            array = array.take(pair[side], self.space.axis(stratum))
        return array

    def _end(self, end: End | None, side: int) -> np.ndarray:
        return self._at_end(self.states.people[end.compartment], end, side) if end else np.array([NONE])

    def _amount(self, rate: Meaning, is_per_person: bool) -> Formula:
        source, formula = self.flow.source, self._formula(rate)
        if source is None or self.stages == 1:
            return formula
        if self.flow.stages:
            formula = Call("*", (Numbers(np.array(float(self.stages))), formula))
        share: Formula = Rows(self._end(source, _FROM))
        if not is_per_person:
            everyone = self.space.rows(self.scope.given[source.compartment])
            share = Call("/", (share, Rows(self._at_end(everyone, source, _FROM)[..., None])))
        return Call("*", (self.space.leaf(formula), share))

    def _formula(self, rate: Meaning) -> Formula:
        if isinstance(rate, Matrix):
            over, (origins, targets) = rate.over, self.pairs[rate.over]
            formula = matrices.at_keys(self.space, rate, targets * len(self.space.levels[over]) + origins)
        else:
            over, formula = "", rate.formula
        return map_arrays(formula, lambda array: self._along_pairs(array, but=over)[..., None])


def _flat(moves: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
    """Leave out the items that would end where they start."""
    moves, *columns = np.broadcast_arrays(moves, *arrays)
    return np.stack([column[moves] for column in columns])
