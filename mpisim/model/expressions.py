"""Rate expressions: their tree, their parser and their value. No text ever reaches `eval`."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from mpisim.errors import InputError, suggest

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_DEPTH = 100

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "min", "max", "abs")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")


@dataclass(frozen=True)
class Call:
    """An operator (`+ - * / **`, or `neg`) or a function, applied to its arguments."""

    function: str
    arguments: tuple["Expression", ...]


# A float is a number and a str is a name.
Expression = float | str | Call


def parse(source: str | float, place: str, extra_functions: Collection[str] = ()) -> Expression:
    """Return the tree of `source`. `extra_functions` take one argument each."""
    if not isinstance(source, str):
        return float(source)
    if len(source) > MAX_LENGTH:
        raise InputError(
            f"{place}: the expression has {len(source):,} characters and the limit is {MAX_LENGTH:,}. "
            "Name its parts under [model.define]."
        )
    return _Parser(source, place, (*FUNCTIONS, *extra_functions)).whole()


def names_in(*expressions: Expression) -> tuple[str, ...]:
    """Return each name once, in order of appearance."""

    def walk(node: Expression) -> Iterator[str]:
        if isinstance(node, str):
            yield node
        elif isinstance(node, Call):
            for argument in node.arguments:
                yield from walk(argument)

    return tuple(dict.fromkeys(name for expression in expressions for name in walk(expression)))


_NUMPY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda top, bottom: np.where(top == 0, 0.0, np.divide(top, bottom)),
    "**": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "abs")},
}


def evaluate(expression: Expression, values: Mapping[str, Any]) -> np.ndarray:
    """Return the value for arrays that broadcast. As in the kernels, 0/0 is 0."""
    if not isinstance(expression, Call):
        return np.asarray(values[expression] if isinstance(expression, str) else expression, np.float64)
    with np.errstate(all="ignore"):
        return _NUMPY[expression.function](*(evaluate(part, values) for part in expression.arguments))


def _depth(expression: Expression) -> int:
    level, depth = [expression], 0
    while level := [part for node in level if isinstance(node, Call) for part in node.arguments]:
        depth += 1
    return depth


class _Parser:
    """Recursive descent, with Python's precedence. Python's own parser would refuse `lambda`."""

    def __init__(self, source: str, place: str, functions: Collection[str]) -> None:
        self.source, self.place, self.functions = source, place, functions
        self.tokens = [(match.group(), match.start()) for match in _TOKEN.finditer(source)]
        self.tokens.append(("", len(source)))
        self.position = self.nesting = 0

    @property
    def token(self) -> str:
        return self.tokens[self.position][0]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def refuse(self, problem: str, cure: str) -> NoReturn:
        shown = self.source if len(self.source) <= 80 else self.source[:77] + "..."
        raise InputError(f"{self.place}: {problem} in {shown!r}. {cure}")

    def unexpected(self) -> NoReturn:
        token, offset = self.tokens[self.position]
        if not token:
            self.refuse("something is missing at the end", "Complete the expression.")
        cure = f"Use numbers, names, + - * / ** and {' '.join(FUNCTIONS)}."
        self.refuse(f"unexpected {token!r} at character {offset + 1}", cure)

    def expect(self, token: str) -> None:
        if self.token != token:
            self.unexpected()
        self.take()

    def whole(self) -> Expression:
        expression = self.sum()
        self.expect("")
        if _depth(expression) > MAX_DEPTH:
            self.refuse(f"more than {MAX_DEPTH} operations in a row", "Name its parts under [model.define].")
        return expression

    def chain(self, operators: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        expression = operand()
        while self.token in operators:
            expression = Call(self.take(), (expression, operand()))
        return expression

    def sum(self) -> Expression:
        return self.chain(("+", "-"), lambda: self.chain(("*", "/"), self.signed))

    def signed(self) -> Expression:
        if self.nesting > MAX_NESTING:
            self.refuse(f"nesting is deeper than {MAX_NESTING}", "Name its parts under [model.define].")
        self.nesting += 1
        if self.token in ("+", "-"):
            expression = self.signed() if self.take() == "+" else _negative(self.signed())
        else:
            expression = self.atom()
            if self.token == "**":
                expression = Call(self.take(), (expression, self.signed()))
        self.nesting -= 1
        return expression

    def atom(self) -> Expression:
        if self.token == "(":
            self.take()
            expression = self.sum()
            self.expect(")")
            return expression
        if re.match(r"\.?[0-9]", self.token):
            if math.isinf(float(self.token)):
                self.refuse(f"{self.token} is too large", "Use a finite number.")
            return float(self.take())
        if not self.token.isidentifier():
            self.unexpected()
        name = self.take()
        if self.token == "(":
            return self.call(name)
        return math.pi if name == "pi" else name

    def call(self, function: str) -> Expression:
        if function not in self.functions:
            self.refuse(f"unknown function '{function}'", suggest(function, self.functions))
        arguments: list[Expression] = []
        while not arguments or self.token == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        if function in ("min", "max"):
            if len(arguments) < 2:
                self.refuse(f"{function} has one argument", "Give it two or more.")
            return reduce(lambda left, right: Call(function, (left, right)), arguments)
        if len(arguments) != 1:
            self.refuse(f"{function} has {len(arguments)} arguments", "Give it one.")
        return Call(function, tuple(arguments))


def _negative(expression: Expression) -> Expression:
    return -expression if isinstance(expression, float) else Call("neg", (expression,))
