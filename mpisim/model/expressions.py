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
    return _folded(tree, at_leaf, at_call, {})


def _folded(node: Any, at_leaf: Any, at_call: Any, done: dict[int, Any]) -> Any:
    """As a closure it would refer to itself, and hold all its arrays until the collector came by."""
    if id(node) not in done:
        if isinstance(node, Call):
            results = []
            for argument in node.arguments:
                results.append(_folded(argument, at_leaf, at_call, done))
            done[id(node)] = at_call(node, *results)
        else:
            done[id(node)] = at_leaf(node)
    return done[id(node)]
