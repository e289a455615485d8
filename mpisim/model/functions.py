"""The operators and functions of the expression language: one row for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.model.expressions import Expression, fold


@dataclass(frozen=True)
class Operation:
    """The rules are written in the language itself, about the arguments a, b and c.

    `da` is the rate of change of a, and `value` is the result. While a stays within `a0` to `a1`, the
    result stays within `low` to `high`. A truth is 1 or 0.
    """

    arity: int
    evaluate: Callable[..., Any]
    # Given `jit.lane_math` and the arguments as lanes.
    emit: Callable[..., Any]
    slope: str
    low: str
    high: str
    # Holds if the result may have a corner or a jump within those bounds.
    breaks: str = ""
    # Holds if the result may swing too far within those bounds for a step to follow it.
    swings: str = ""
    is_monotone: bool = False


def _rising(evaluate: Callable[..., Any], name: str, slope: str, breaks: str = "") -> Operation:
    return Operation(
        1, evaluate, lambda m, a: getattr(m, name)(a), slope, f"{name}(a0)", f"{name}(a1)", breaks, "", True
    )


def _wave(name: str, slope: str, crest: str) -> Operation:
    def passes(angle: str) -> str:
        return f"floor((a0 - {angle}) / (2 * pi)) < floor((a1 - {angle}) / (2 * pi))"

    low = f"where({passes(f'{crest} - pi')}, -1, min({name}(a0), {name}(a1)))"
    high = f"where({passes(crest)}, 1, max({name}(a0), {name}(a1)))"
    return Operation(
        1, getattr(np, name), lambda m, a: getattr(m, name)(a), slope, low, high, "", "a1 - a0 > 1.6"
    )


def _truth(
    arity: int, evaluate: Callable[..., Any], emit: Callable[..., Any], low: str, high: str
) -> Operation:
    return Operation(
        arity,
        lambda *a: evaluate(*a) * 1.0,
        lambda m, *a: m.as_number(emit(m, *a), a[0]),
        "0",
        low,
        high,
        "low < high",
    )


def _corners(extreme: str, operator: str, lefts: tuple[str, ...] = ("a0", "a1")) -> str:
    return f"{extreme}({', '.join(f'{a} {operator} {b}' for a in lefts for b in ('b0', 'b1'))})"


_POLE = "b0 <= 0 <= b1 and b0 < b1 and (a0 != 0 or a1 != 0)"
_BASES = ("a0", "a1", "max(a0, min(a1, 0))")
_OVERLAP = "a0 < b1 and b0 < a1"
_WRAPS = "floor(a0 / b1) != floor(a1 / b0)"
_MAY_EQUAL, _MUST_EQUAL = "a0 <= b1 and b0 <= a1", "a1 == b0 and a0 == b1"

# fmt: off
OPERATIONS = {
    "+": Operation(2, np.add, lambda m, a, b: a + b, "da + db", "a0 + b0", "a1 + b1", is_monotone=True),
    "-": Operation(2, np.subtract, lambda m, a, b: a - b, "da - db", "a0 - b1", "a1 - b0", is_monotone=True),
    "neg": Operation(1, np.negative, lambda m, a: -a, "-da", "-a1", "-a0", is_monotone=True),
    "*": Operation(2, np.multiply, lambda m, a, b: a * b, "da * b + a * db",
                   _corners("min", "*"), _corners("max", "*"), is_monotone=True),
    # a * b + c, rounded once. No job can write it.
    "*+": Operation(3, lambda a, b, c: a * b + c, lambda m, a, b, c: m.fma(a, b, c), "da * b + a * db + dc",
                    f"{_corners('min', '*')} + c0", f"{_corners('max', '*')} + c1"),
    # 0/0 is 0, so that an empty group passes nothing on.
    "/": Operation(2, lambda a, b: np.where(a == 0, 0.0, np.divide(a, b)), lambda m, a, b: m.quotient(a, b),
                   "(da - value * db) / b",
                   f"where({_POLE}, -inf, {_corners('min', '/')})",
                   f"where({_POLE}, inf, {_corners('max', '/')})"),
    # Divided by the reciprocal power, so that no change at a base of 0 gives 0 and not NaN.
    "**": Operation(2, np.power, lambda m, a, b: m.power(a, b), "b * da / a ** (1 - b) + value * log(a) * db",
                    _corners("min", "**", _BASES), _corners("max", "**", _BASES)),
    "<": _truth(2, np.less, lambda m, a, b: a < b, "a1 < b0", "a0 < b1"),
    "<=": _truth(2, np.less_equal, lambda m, a, b: a <= b, "a1 <= b0", "a0 <= b1"),
    ">": _truth(2, np.greater, lambda m, a, b: a > b, "a0 > b1", "a1 > b0"),
    ">=": _truth(2, np.greater_equal, lambda m, a, b: a >= b, "a0 >= b1", "a1 >= b0"),
    "==": _truth(2, np.equal, lambda m, a, b: a == b, _MUST_EQUAL, _MAY_EQUAL),
    "!=": _truth(2, np.not_equal, lambda m, a, b: a != b, f"not ({_MAY_EQUAL})", f"not ({_MUST_EQUAL})"),
    "and": _truth(2, np.logical_and, lambda m, a, b: m.is_true(a) & m.is_true(b), "a0 and b0", "a1 and b1"),
    "or": _truth(2, np.logical_or, lambda m, a, b: m.is_true(a) | m.is_true(b), "a0 or b0", "a1 or b1"),
    "not": _truth(1, np.logical_not, lambda m, a: ~m.is_true(a), "not a1", "not a0"),
    "exp": _rising(np.exp, "exp", "value * da"),
    "log": _rising(np.log, "log", "da / a"),
    "sqrt": _rising(np.sqrt, "sqrt", "0.5 * da / value"),
    "tanh": _rising(np.tanh, "tanh", "(1 - value * value) * da"),
    "floor": _rising(np.floor, "floor", "0", "low < high"),
    "round": _rising(np.rint, "round", "0", "low < high"),
    "sin": _wave("sin", "cos(a) * da", "pi / 2"),
    "cos": _wave("cos", "-sin(a) * da", "0"),
    "min": Operation(2, np.minimum, lambda m, a, b: m.minimum(a, b), "where(a < b, da, db)",
                     "min(a0, b0)", "min(a1, b1)", _OVERLAP, is_monotone=True),
    "max": Operation(2, np.maximum, lambda m, a, b: m.maximum(a, b), "where(a > b, da, db)",
                     "max(a0, b0)", "max(a1, b1)", _OVERLAP, is_monotone=True),
    "abs": Operation(1, np.abs, lambda m, a: abs(a), "where(a < 0, -da, da)",
                     "max(a0, -a1, 0)", "max(-a0, a1)", "a0 < 0 < a1"),
    "mod": Operation(2, np.mod, lambda m, a, b: m.modulo(a, b), "da - floor(a / b) * db",
                     f"where({_WRAPS}, min(b0, 0), min(mod(a0, b0), mod(a0, b1)))",
                     f"where({_WRAPS}, max(b1, 0), max(mod(a1, b0), mod(a1, b1)))", _WRAPS),
    "where": Operation(3, np.where, lambda m, a, b, c: m.where(m.is_true(a), b, c), "where(a, db, dc)",
                       "where(a0, b0, where(a1, min(b0, c0), c0))",
                       "where(a0, b1, where(a1, max(b1, c1), c1))", "a0 != a1"),
}
# fmt: on
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")
# Those that are written name(...).
FUNCTIONS = tuple(name for name in OPERATIONS if name.isalpha() and name not in ("neg", *LOGIC))


def evaluate(expression: Expression, values: Mapping[str, Any]) -> np.ndarray:
    """Return the value for arrays that broadcast."""
    return evaluate_with(expression, lambda leaf: values[leaf] if isinstance(leaf, str) else leaf)


def evaluate_with(tree: Any, value_of: Callable[[Any], Any]) -> np.ndarray:
    with np.errstate(all="ignore"):
        return fold(
            tree,
            lambda leaf: np.asarray(value_of(leaf), np.float64),
            lambda call, *arguments: OPERATIONS[call.function].evaluate(*arguments),
        )
