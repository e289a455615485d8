"""Formulas from short rules that are written in the expression language."""

import math
from functools import cache
from typing import Any

from mpisim.model.expressions import Call, Expression, fold
from mpisim.model.parser import parse


def rule(text: str, **names: Any) -> Any:
    """Return the formula of `text`, with these formulas for its names, and without the terms that are 0."""
    names["inf"] = math.inf
    return fold(_tree(text), lambda leaf: names[leaf] if isinstance(leaf, str) else leaf, _simplified)


def is_zero(formula: Any) -> bool:
    return isinstance(formula, float) and formula == 0.0


@cache
def _tree(text: str) -> Expression:
    return parse(text, "rule")


def _simplified(call: Call, *arguments: Any) -> Any:
    match call.function, *map(is_zero, arguments):
        case ("*", True, _) | ("*", _, True) | ("/", True, _) | ("neg", True) | ("where", _, True, True):
            return 0.0
        case "+" | "-", _, True:
            return arguments[0]
        case "+", True, _:
            return arguments[1]
    return Call(call.function, arguments)
