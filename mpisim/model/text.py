"""From the tree of an expression back to text, for people to read."""

import math
from typing import Any

from mpisim.model.expressions import Call, fold
from mpisim.model.functions import COMPARISONS
from mpisim.model.leaves import Level, Table

_ATOM = 9
_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "**": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 4)
_MOST_SHOWN = 8

# Text, and how tightly its outermost operation binds.
_Part = tuple[str, int]


def spell(expression: Any) -> str:
    """Parsing the text of a typed expression gives its tree again. A table by level is only sketched."""
    return fold(expression, _leaf, _call)[0]


def _leaf(leaf: Any) -> _Part:
    if isinstance(leaf, float):
        text = "pi" if leaf == math.pi else repr(leaf).removesuffix(".0")
        return text, _BINDING["neg"] if text.startswith("-") else _ATOM
    if isinstance(leaf, Level):
        return leaf.stratum if leaf.label is None else f"{leaf.stratum}={leaf.label!r}", _ATOM
    if isinstance(leaf, Table):
        numbers = [f"{value:.6g}" for value in leaf.numbers.flat[: _MOST_SHOWN + 1]]
        return _table(", ".join(leaf.strata), numbers), _ATOM
    return leaf if isinstance(leaf, str) else "...", _ATOM


def _table(strata: str, entries: list[str]) -> str:
    return f"{{ {strata} = [{', '.join(entries[:_MOST_SHOWN] + ['...'] * (len(entries) > _MOST_SHOWN))}] }}"


def _call(call: Call, *parts: _Part) -> _Part:
    function, texts = call.function, [text for text, _ in parts]
    if function in _BINDING:
        return _operation(function, *parts), _BINDING[function]
    if function == "pick":
        return f"{_at_least(parts[0], _ATOM)}[{', '.join(texts[1:])}]", _ATOM
    if function == "by_level":
        return _table(texts[0], texts[1:]), _ATOM
    if function == "at_each_level":
        return f"{{ {texts[1]} = {texts[0]} }}", _ATOM
    if function == "apply":
        function = texts.pop(0)
    return f"{function}({', '.join(texts)})", _ATOM


def _operation(operator: str, *parts: _Part) -> str:
    binding = _BINDING[operator]
    if len(parts) == 1:
        # In brackets, since `not -x` subtracts from something called not.
        return (
            f"-{_at_least(parts[0], binding)}" if operator == "neg" else f"not {_at_least(parts[0], _ATOM)}"
        )
    left = _at_least(parts[0], binding + (operator in ("**", *COMPARISONS)))
    return f"{left} {operator} {_at_least(parts[1], binding + (operator != '**'))}"


def _at_least(part: _Part, binding: int) -> str:
    return part[0] if part[1] >= binding else f"({part[0]})"
