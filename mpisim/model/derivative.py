"""Exact derivatives of formulas, and of the rows that blocks work out."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpisim.model.builder import Builder
from mpisim.model.equations import Block, Rows
from mpisim.model.expressions import Call, fold
from mpisim.model.functions import OPERATIONS
from mpisim.model.rules import is_zero, rule


def derivative(formula: Any, change_of: Callable[[Any], Any]) -> Any:
    """Return the rate of change, given that of each leaf."""

    def chained(call: Call, *changes: Any) -> Any:
        if all(map(is_zero, changes)):
            return 0.0
        names = dict(zip("abc", call.arguments, strict=False))
        names |= dict(zip(("da", "db", "dc"), changes, strict=False))
        return rule(OPERATIONS[call.function].slope, value=call, **names)

    return fold(formula, change_of, chained)


def tangent(builder: Builder, blocks: Sequence[Block], seeds: np.ndarray) -> tuple[list[Block], np.ndarray]:
    """Return the blocks that carry a change in the rows `seeds` through `blocks`, and each row's change.

    The new blocks read the old ones' rows too. A row that cannot change gets one that nothing writes.
    """
    still = builder.new_row()
    changes, found = np.full(still, still), []
    changes[seeds] = builder.new_rows(len(seeds))

    def change_of(leaf: Any) -> Any:
        moves = isinstance(leaf, Rows) and (changes[leaf.index] != still).any()
        return Rows(changes[leaf.index]) if moves else 0.0

    for block in blocks:
        if not is_zero(value := derivative(block.value, change_of)):
            changes[block.out] = builder.new_rows(len(block.out))
            found.append(Block(changes[block.out], value, block.terms))
    return found, changes
