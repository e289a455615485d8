"""From expressions to values: what each name means, before and after the interventions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.model import matrices
from mpisim.model.description import Description
from mpisim.model.equations import Rows, Series
from mpisim.model.expressions import Call, fold, names_in
from mpisim.model.functions import OPERATIONS
from mpisim.model.leaves import Entries, Knots, Table
from mpisim.model.matrices import Matrix
from mpisim.model.values import Space, Value, number

Meaning = Value | Matrix

_OF_A_MATRIX = ("apply", "transpose", "spectral_radius")
BARE_MATRIX = (
    "a matrix stands where a value is needed. Apply it, as in contacts(I / N), "
    "or use it in a move such as 'S -> S[other place]: travel * S'."
)


class Scope:
    """`after` counts the interventions that have been applied: 0 gives the job's own values."""

    def __init__(self, model: Description, space: Space, given: Mapping[str, Value], time: int) -> None:
        """`given` has all names that are no definitions."""
        self.model, self.space, self.given, self.time = model, space, given, time
        self.switches = space.builder.new_rows(len(model.interventions))
        # By their place.
        self.series: dict[str, Series] = {}
        self._meanings: dict[tuple[str, int], Meaning] = {}
        # By the identity of what went into it, so that nothing is worked out twice.
        self._made: dict[tuple[Any, ...], Meaning] = {}
        # In order, so that no look-up recurses through the interventions.
        for before, item in enumerate(model.interventions):
            self.names(*item.changes.values(), after=before)

    def names(self, *expressions: Any, after: int | None = None) -> dict[str, Meaning]:
        after = len(self.switches) if after is None else after
        waiting = list(names := names_in(*expressions))[::-1]
        while waiting:
            name = waiting.pop()
            if missing := [
                used for used in self.model.uses.get(name, ()) if (used, after) not in self._meanings
            ]:
                waiting += [name, *reversed(missing)]
            elif (name, after) not in self._meanings:
                self._meanings[name, after] = self._changed(name, self._unchanged(name, after), after)
        return {name: self._meanings[name, after] for name in names}

    def meaning(self, expression: Any, place: str, after: int | None = None) -> Meaning:
        names = self.names(expression, after=after)
        with self.space.at(place):
            return self._work_out(expression, names)

    def value(self, expression: Any, place: str, after: int | None = None) -> Value:
        meaning = self.meaning(expression, place, after)
        if isinstance(meaning, Matrix):
            raise InputError(f"{place}: {BARE_MATRIX}")
        return meaning

    def rows(
        self, expression: Any, place: str, after: int | None = None
    ) -> tuple[np.ndarray, frozenset[str]]:
        value = self.value(expression, place, after)
        with self.space.at(place):
            return self.space.rows(value), value.strata

    def _unchanged(self, name: str, after: int) -> Meaning:
        if name in self.given:
            return self.given[name]
        item, names = (
            self.model.definitions[name],
            {n: self._meanings[n, after] for n in self.model.uses[name]},
        )
        key = (name, None, *map(id, names.values()))
        if key not in self._made:
            with self.space.at(item.place):
                self._made[key] = self._settled(name, self._work_out(item.value, names))
        return self._made[key]

    def _changed(self, name: str, meaning: Meaning, after: int) -> Meaning:
        for before, item in enumerate(self.model.interventions[:after]):
            if name not in item.changes:
                continue
            key = (name, before, id(meaning))
            if key not in self._made:
                names = self.names(item.changes[name], after=before) | {name: meaning}
                with self.space.at(f"{item.place}.set.{name}"):
                    new = self._work_out(item.changes[name], names)
                    switch = Value(Rows(np.array(self.switches[before])))
                    self._made[key] = self._settled(name, self._call(Call("where", ()), switch, new, meaning))
            meaning = self._made[key]
        return meaning

    def _settled(self, name: str, meaning: Meaning) -> Meaning:
        is_matrix = self.model.kind_of(name) == "matrix"
        if isinstance(meaning, Value):
            if is_matrix:
                raise InputError("holds no matrix. Give values or a file, or move it to [model.define].")
            return self.space.settled(meaning)
        if not is_matrix:
            raise InputError(f"{BARE_MATRIX} A new matrix goes under [matrices].")
        return matrices.settled(self.space, meaning)

    def _work_out(self, expression: Any, names: Mapping[str, Meaning]) -> Meaning:
        def at_leaf(leaf: Any) -> Any:
            if isinstance(leaf, Table):
                return self.space.table(leaf)
            return names[leaf] if isinstance(leaf, str) else number(leaf) if isinstance(leaf, float) else leaf

        return fold(expression, at_leaf, self._call)

    def _call(self, call: Call, *parts: Any) -> Meaning:
        function, space = call.function, self.space
        are_matrices = [isinstance(part, Matrix) for part in parts]
        if function in OPERATIONS:
            return matrices.combine(space, call, parts) if any(are_matrices) else space.combine(call, parts)
        if function in _OF_A_MATRIX and not are_matrices[0]:
            raise InputError(f"{function} takes a matrix first. Name one from [matrices].")
        if any(are_matrices[function in _OF_A_MATRIX :]):
            raise InputError(BARE_MATRIX)
        if function in _OF_A_MATRIX:
            return getattr(matrices, function)(space, *parts)
        if isinstance(parts[0], Entries):
            return matrices.matrix_of(space, *parts)
        if isinstance(parts[0], Knots):
            return self._series(*parts)
        return getattr(space, function)(*parts)

    def _series(self, knots: Knots, *values: Value) -> Value:
        space = self.space
        rows, strata = space.stack(values)
        series, now = space.builder.series(
            self.time, knots.times, rows.reshape(len(rows), -1), knots.between, knots.repeat, space.place
        )
        self.series[space.place] = series
        return Value(Rows(now.reshape(space.shape(strata))), strata)
