"""From the text of an expression to its tree. No text ever reaches `eval`."""

import math
import re
from collections.abc import Callable, Collection
from functools import reduce
from typing import NoReturn

from mpisim.errors import InputError, suggest
from mpisim.model.expressions import Call, Expression
from mpisim.model.functions import COMPARISONS, FUNCTIONS, OPERATIONS

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_DEPTH = 100

_COUNTS = {1: "one", 2: "two", 3: "three"}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S")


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
        expression = self.either()
        self.expect("")
        if _depth(expression) > MAX_DEPTH:
            self.refuse(f"more than {MAX_DEPTH} operations in a row", "Name its parts under [model.define].")
        return expression

    def chain(self, operators: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        start, expression = self.tokens[self.position][1], operand()
        while self.token in operators:
            operator, arguments = self.take(), (expression, operand())
            expression = Call(operator, arguments, self.source[start : self.tokens[self.position][1]].strip())
        return expression

    def either(self) -> Expression:
        return self.chain(("or",), lambda: self.chain(("and",), self.denied))

    def denied(self) -> Expression:
        denials = 0
        while self.token == "not" and re.match(r"[\w(.]", self.tokens[self.position + 1][0]):
            self.take()
            denials += 1
        return reduce(lambda inner, _: Call("not", (inner,)), range(denials), self.comparison())

    def comparison(self) -> Expression:
        """As in Python, a < b < c is a < b and b < c."""
        left, links = self.sum(), []
        while self.token in COMPARISONS:
            links.append(Call(self.take(), (left, left := self.sum())))
        return reduce(lambda first, second: Call("and", (first, second)), links) if links else left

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
            if self.token in ("**", "^"):
                self.take()
                expression = Call("**", (expression, self.signed()))
        self.nesting -= 1
        return expression

    def atom(self) -> Expression:
        if self.token == "(":
            self.take()
            expression = self.either()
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
            arguments.append(self.either())
        self.expect(")")
        if function in ("min", "max"):
            if len(arguments) < 2:
                self.refuse(f"{function} has one argument", "Give it two or more.")
            return reduce(lambda left, right: Call(function, (left, right)), arguments)
        wanted = OPERATIONS[function].arity if function in OPERATIONS else 1
        if len(arguments) != wanted:
            self.refuse(f"{function} has {len(arguments)} arguments", f"Give it {_COUNTS[wanted]}.")
        return Call(function, tuple(arguments))


def _negative(expression: Expression) -> Expression:
    return -expression if isinstance(expression, float) else Call("neg", (expression,))
