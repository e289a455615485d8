"""Matrices over one stratum. Only the entries that may differ from 0 are ever worked out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.model.builder import map_arrays
from mpisim.model.equations import NONE, Formula, Numbers, Rows
from mpisim.model.expressions import Call, fold, leaves
from mpisim.model.functions import evaluate_with
from mpisim.model.leaves import Entries
from mpisim.model.values import Space, Value, check_terms, is_zero

MAX_RADIUS_LEVELS = 2000

# These give 0 where all their arguments are 0.
_KEEP_ZERO = ("+", "-", "neg", "min", "max", "abs", "sqrt", "tanh", "sin", "floor", "round", "<", ">", "!=")


@dataclass(frozen=True, eq=False)
class _Sparse:
    """As in `Entries`, with a leaf that has an item for each key."""

    keys: np.ndarray
    leaf: Any


@dataclass(frozen=True, eq=False)
class Matrix:
    """The leaves of `tree` are _Sparse, or a Value, which is read at the level moved from."""

    over: str
    tree: Any
    # Those of the Values in it.
    strata: frozenset[str] = frozenset()


def matrix_of(space: Space, entries: Entries, *values: Value) -> Matrix:
    if not values:
        return Matrix(entries.over, _Sparse(entries.keys, Numbers(entries.numbers)))
    rows, strata = space.stack(values)
    _check_is_plain(space, strata)
    return Matrix(entries.over, _Sparse(entries.keys, Rows(rows.ravel())))


def combine(space: Space, call: Call, parts: Sequence[Matrix | Value]) -> Matrix:
    """Apply an operation entry by entry."""
    over, *others = dict.fromkeys(part.over for part in parts if isinstance(part, Matrix))
    if others:
        raise InputError(f"joins a matrix over {over} and one over {others[0]}. Apply one after the other.")
    trees = tuple(part.tree if isinstance(part, Matrix) else part for part in parts)
    strata = frozenset().union(*(part.strata for part in parts))
    return Matrix(over, Call(call.function, trees, call.text), strata)


def keys_of(space: Space, matrix: Matrix) -> np.ndarray:
    """Return the keys of the entries that may differ from 0."""
    keys = fold(matrix.tree, _keys_of_leaf, _keys_of_call)
    if keys is not None:
        return keys
    check_terms(count := len(space.levels[matrix.over]) ** 2)
    return np.arange(count)


def _keys_of_leaf(leaf: _Sparse | Value) -> np.ndarray | None:
    """None stands for all."""
    if isinstance(leaf, _Sparse):
        return leaf.keys
    return np.empty(0, np.int64) if is_zero(leaf) else None


def _keys_of_call(call: Call, *keys: Any) -> np.ndarray | None:
    if call.function == "*":
        factors = [part for part in keys if part is not None]
        return reduce(lambda a, b: np.intersect1d(a, b, assume_unique=True), factors) if factors else None
    if call.function == "/":
        return keys[0]
    if call.function == "where":
        keys = keys[1:]
    elif call.function not in _KEEP_ZERO:
        return None
    return None if any(part is None for part in keys) else reduce(np.union1d, keys)


def at_keys(space: Space, matrix: Matrix, keys: np.ndarray) -> Formula:
    """Return a formula in which the axis of the matrix's stratum runs along `keys`."""
    check_terms(len(keys) * space.size(matrix.strata - {matrix.over}))
    origins = keys % len(space.levels[matrix.over])

    def at_leaf(leaf: _Sparse | Value) -> Formula:
        if isinstance(leaf, Value):
            return space.take_in(space.leaf(leaf.formula), matrix.over, origins)
        return map_arrays(_aligned(space, leaf, keys), lambda array: space.along(matrix.over, array))

    return fold(matrix.tree, at_leaf, lambda call, *parts: Call(call.function, parts, call.text))


def _aligned(space: Space, sparse: _Sparse, keys: np.ndarray) -> Formula:
    found = sparse.keys.searchsorted(keys)
    found[np.append(sparse.keys, NONE)[found] != keys] = len(sparse.keys)
    zero = space.rows_of_numbers(np.zeros(1)) if isinstance(sparse.leaf, Rows) else 0.0
    return map_arrays(sparse.leaf, lambda array: np.append(array, zero)[found])


def settled(space: Space, matrix: Matrix) -> Matrix:
    """Return the matrix as one leaf, so that it is worked out once."""
    if isinstance(matrix.tree, _Sparse):
        return matrix
    _check_is_plain(space, matrix.strata)
    keys = keys_of(space, matrix)
    formula = at_keys(space, matrix, keys)
    if not all(isinstance(leaf, Numbers) for leaf in leaves(formula)):
        return Matrix(matrix.over, _Sparse(keys, Rows(space.rows_of(formula).ravel())))
    numbers = evaluate_with(formula, lambda leaf: leaf.values).ravel()
    return Matrix(matrix.over, _Sparse(keys[numbers != 0], Numbers(numbers[numbers != 0])))


def _check_is_plain(space: Space, strata: frozenset[str]) -> None:
    if strata:
        raise InputError(
            f"a matrix holds a value {space.describe(strata)}, which could go with its rows or its columns. "
            "Put that in the rate, as in w * contacts(x) or contacts(w * x)."
        )


def transpose(space: Space, matrix: Matrix) -> Matrix:
    sparse, count = settled(space, matrix).tree, len(space.levels[matrix.over])
    keys = sparse.keys % count * count + sparse.keys // count
    order = np.argsort(keys)
    return Matrix(matrix.over, _Sparse(keys[order], map_arrays(sparse.leaf, lambda array: array[order])))


def apply(space: Space, matrix: Matrix, value: Value) -> Value:
    over, strata = matrix.over, value.strata | {matrix.over}
    product = combine(space, Call("*", ()), (matrix, value))
    keys = matrix.tree.keys
    groups = np.arange(space.size(strata)).reshape(space.shape(strata))
    terms = at_keys(space, product, keys)
    return space.add_up(terms, groups.take(keys // len(space.levels[over]), space.axis(over)), strata)


def spectral_radius(space: Space, matrix: Matrix, weights: Value | None = None) -> Value:
    """Weights by a further stratum give a radius at each of its levels."""
    over, count, sparse = matrix.over, len(space.levels[matrix.over]), settled(space, matrix).tree
    if count > MAX_RADIUS_LEVELS:
        raise InputError(
            f"spectral_radius takes up to {MAX_RADIUS_LEVELS:,} levels, and {over} has {count:,}. "
            "Work it out beforehand, and give it as a parameter."
        )
    formula = map_arrays(sparse.leaf, lambda array: space.along(over, array))
    strata = weights.strata - {over} if weights else frozenset()
    check_terms(count**2 * space.size(strata))
    if weights:
        formula = Call("*", (space.take_in(weights.formula, over, sparse.keys // count), formula))
    entries = np.moveaxis(space.rows_of(formula), space.axis(over), -1)
    entries = np.broadcast_to(entries, (*np.delete(space.shape(strata), space.axis(over)), len(sparse.keys)))
    squares = np.full((space.size(strata), count**2), NONE)
    squares[:, sparse.keys] = entries.reshape(len(squares), -1)
    rows = [space.builder.radius(square.reshape(count, count), space.place) for square in squares]
    return Value(Rows(np.reshape(rows, space.shape(strata))), strata)
