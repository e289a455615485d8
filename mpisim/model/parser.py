"""From the text of an expression to its tree. No text ever reaches `eval`."""

import math
import re
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any, NoReturn

from mpisim.errors import InputError, suggest
from mpisim.model.expressions import Call, Expression
from mpisim.model.functions import COMPARISONS, FUNCTIONS, OPERATIONS
from mpisim.model.leaves import Level

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_DEPTH = 100

# With accents that are typed after their letter.
NAME = r"[^\W\d][\w\u0300-\u036f]*"
QUOTED = r"'[^']*'|\"[^\"]*\""

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|{QUOTED}|\*\*|[<>=!]=|\S")
_COUNTS = {1: "one", 2: "two", 3: "three"}
_ARITIES = {name: (OPERATIONS[name].arity,) for name in FUNCTIONS} | {"spectral_radius": (1, 2)}
_FUNCTIONS = (*FUNCTIONS, "sum", "transpose", "spectral_radius")
_CURES = {
    "=": "Compare with ==.",
    "%": "Write mod(a, b).",
    "if": "Write where(condition, a, b).",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "@": "Apply a matrix as a function: contacts(I / N).",
}


def parse(
    source: str | float, place: str, extra_functions: Collection[str] = (), matrices: Collection[str] = ()
) -> Expression:
    """Return the tree of `source`. `extra_functions` take one argument each."""
    if not isinstance(source, str):
        return float(source)
    if len(source) > MAX_LENGTH:
        raise InputError(
            f"{place}: the expression has {len(source):,} characters and the limit is {MAX_LENGTH:,}. "
            "Name its parts under [model.define]."
        )
    return _Parser(source, place, (*_FUNCTIONS, *extra_functions), matrices).whole()


def _depth(expression: Expression) -> int:
    level, depth = {0: expression}, 0
    # By identity, since a < b < c holds b twice.
    while level := {id(a): a for node in level.values() if isinstance(node, Call) for a in node.arguments}:
        depth += 1
    return depth


class _Parser:
    """Recursive descent, with Python's precedence. Python's own parser would refuse `lambda`.

    No word is a keyword: `and`, `or` and `not` are names wherever a name can stand.
    """

    def __init__(
        self, source: str, place: str, functions: Collection[str], matrices: Collection[str]
    ) -> None:
        self.source, self.place, self.functions, self.matrices = source, place, functions, matrices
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
        cure = _CURES.get(token, f"Use numbers, names, + - * / **, comparisons and {' '.join(_FUNCTIONS)}.")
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
            expression = self.picked()
            if self.token in ("**", "^"):
                self.take()
                expression = Call("**", (expression, self.signed()))
        self.nesting -= 1
        return expression

    def picked(self) -> Expression:
        expression = self.atom()
        while self.token == "[":
            expression = Call("pick", (expression, *self.listed(self.level, "]")))
        return expression

    def listed(self, item: Callable[[], Any], closer: str) -> list[Any]:
        """Take the opening bracket or comma, items with commas between them, and `closer`."""
        items: list[Any] = []
        while not items or self.token == ",":
            self.take()
            items.append(item())
        self.expect(closer)
        return items

    def stratum(self) -> Level:
        if not self.token.isidentifier():
            self.refuse("the name of a stratum is missing", "Write, say, I[age='0-4'] or sum(I, age).")
        return Level(self.take())

    def level(self) -> Level:
        stratum = self.stratum().stratum
        if self.token not in ("=", "=="):
            return Level(stratum)
        self.take()
        label = self.take() if self.token else ""
        if re.fullmatch(QUOTED, label):
            return Level(stratum, label[1:-1])
        if not label.isalnum() or self.token not in (",", "]"):
            self.refuse(f"the level of {stratum} needs quotes", f"Write, say, [{stratum}='0-4'].")
        return Level(stratum, label)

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
        if function not in (*self.functions, *self.matrices):
            self.refuse(
                f"unknown function '{function}'", suggest(function, (*self.matrices, *self.functions))
            )
        if function in self.matrices:
            return Call("apply", (function, *self.arguments(function, (1,))))
        if function == "sum":
            return self.sum_over_strata()
        if function not in ("min", "max"):
            return Call(function, self.arguments(function, _ARITIES.get(function, (1,))))
        arguments = self.listed(self.either, ")")
        if len(arguments) < 2:
            self.refuse(f"{function} has one argument", "Give it two or more.")
        return reduce(lambda left, right: Call(function, (left, right)), arguments)

    def arguments(self, function: str, counts: tuple[int, ...]) -> tuple[Expression, ...]:
        arguments = self.listed(self.either, ")")
        if len(arguments) not in counts:
            found = f"{len(arguments)} argument{'s' * (len(arguments) > 1)}"
            self.refuse(f"{function} has {found}", f"Give it {' or '.join(_COUNTS[n] for n in counts)}.")
        return tuple(arguments)

    def sum_over_strata(self) -> Expression:
        self.take()
        value = self.either()
        if self.token == ",":
            return Call("sum", (value, *self.listed(self.stratum, ")")))
        self.expect(")")
        return Call("sum", (value,))


def _negative(expression: Expression) -> Expression:
    return -expression if isinstance(expression, float) else Call("neg", (expression,))
