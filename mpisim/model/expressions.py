"""The tree of an expression."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Call:
    """An operation of `functions.OPERATIONS`, applied to its arguments."""

    function: str
    arguments: tuple[Any, ...]
    # As the user wrote it, for messages.
    text: str = field(default="", compare=False)


# A float is a number and a str is a name.
Expression = float | str | Call


def leaves(*trees: Any) -> Iterator[Any]:
    """Yield all that is no Call, from left to right. A branch that is shared is visited once."""
    waiting, seen = list(reversed(trees)), set()
    while waiting:
        node = waiting.pop()
        if not isinstance(node, Call):
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            waiting += reversed(node.arguments)


def names_in(*expressions: Expression) -> tuple[str, ...]:
    """Return each name once, in order of appearance."""
    return tuple(dict.fromkeys(leaf for leaf in leaves(*expressions) if isinstance(leaf, str)))


def fold(tree: Any, at_leaf: Any, at_call: Any) -> Any:
    """Work a tree out from its leaves: `at_call(call, *results)`. A shared branch is worked out once."""
    done: dict[int, Any] = {}

    def visit(node: Any) -> Any:
        if id(node) not in done:
            is_call = isinstance(node, Call)
            done[id(node)] = at_call(node, *map(visit, node.arguments)) if is_call else at_leaf(node)
        return done[id(node)]

    try:
        return visit(tree)
    finally:
        # It refers to itself, and would hold every array that it has seen until the collector came by.
        del visit
