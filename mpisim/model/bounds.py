"""What rows can do between two times while the state stands still, by interval arithmetic.

A step hides a feature if some part of a formula can stray, within the step, well beyond its values at the
step's two ends. Each part is judged by its own size, so a small bump on a large trend is found too.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mpisim.model.builder import Builder
from mpisim.model.equations import Block, Equations, Pace, Rows
from mpisim.model.expressions import Call, fold
from mpisim.model.functions import OPERATIONS
from mpisim.model.rules import rule

_ROUNDING = "1e-14 * where(gross < inf, gross, 0)"
_STRAYS = f"max(high - max(first, last), min(first, last) - low) > 0.1 * size + {_ROUNDING}"
_IS_ZERO = "low == 0 and high == 0"
_GROSS = {
    **dict.fromkeys("+-", "abs(a) + abs(b) + ga + gb"),
    **dict.fromkeys(("neg", "abs"), "ga"),
    "*": "ga * abs(b) + gb * abs(a)",
    "/": "ga / abs(b)",
    "min": "where(a < b, ga, gb)",
    "max": "where(a > b, ga, gb)",
    "where": "where(a, gb, gc)",
}


class Span(NamedTuple):
    """A value at the two times, and bounds on it between them: formulas, or rows."""

    first: Any
    last: Any
    low: Any
    high: Any
    # Bounds on its rate of change.
    least_slope: Any = 0.0
    most_slope: Any = 0.0


class _Part(NamedTuple):
    span: Span
    is_timed: bool
    is_monotone: bool
    has_state: bool
    # The tests of it and of all its own parts.
    hiding: tuple[Any, ...] = ()
    breaking: tuple[Any, ...] = ()
    # Its size if the terms of its sums did not cancel, which sets its rounding. 0 if it has no sum.
    gross: Any = 0.0


class Bounds:
    """Blocks that bound `blocks` between the times in the rows `start` and `stop`.

    `rows.low[row]` holds the least value of `row`, and so on. They read the rows that do not depend on time,
    so work those out first. The row `hides` is above 0 if the span may hide a feature, and `breaks` if a
    function of time alone may have a corner or a jump in it.
    """

    def __init__(self, builder: Builder, equations: Equations, blocks: Sequence[Block]) -> None:
        self._builder, self._pace = Builder(builder.rows), equations.pace
        self.start, self.stop = self._builder.new_rows(2).tolist()
        zero, one = (int(self._builder.assign(number)) for number in (0.0, 1.0))
        self.rows = Span(*(np.arange(equations.rows) for _ in range(4)), *np.full((2, equations.rows), zero))
        for rows, end in zip(
            self.rows, (self.start, self.stop, self.start, self.stop, one, one), strict=True
        ):
            rows[equations.time] = end
        self.is_timed = np.arange(equations.rows) == equations.time
        self._is_monotone = np.ones(equations.rows, bool)
        self._hiding: list[np.ndarray] = []
        self._breaking: list[np.ndarray] = []
        for block in blocks:
            if self.is_timed[block.reads].any():
                self._bound(block)
        self.has_features = bool(self._hiding or self._breaking)
        self.hides, self.breaks = self._total(self._hiding), self._total(self._breaking)
        self.blocks: list[Block] = self._builder.blocks
        builder.rows = self._builder.rows

    def _bound(self, block: Block) -> None:
        length = Call(
            "-", tuple(Rows(np.full((len(block.out), block.terms), row)) for row in (self.stop, self.start))
        )
        part = fold(block.value, self._leaf, lambda call, *parts: _combined(call, parts, length))
        mixes = block.terms > 1 and _timed_terms(block, self.is_timed) > 1
        span = _hull(part.span) if block.is_monotone else part.span
        for rows, value in zip(self.rows, span, strict=True):
            rows[block.out] = self._like(block, value)
        self.is_timed[block.out] = True
        self._is_monotone[block.out] = block.is_monotone or (part.is_monotone and not mixes)
        if not block.is_monotone:
            self._hiding += [self._like(block, test) for test in part.hiding]
            self._breaking += [self._like(block, test) for test in part.breaking]
        if mixes:
            ends = {name: Rows(rows[block.out]) for name, rows in self.rows._asdict().items()}
            size = Rows(self._like(block, _size(span)))
            self._hiding.append(self._builder.assign(rule(_STRAYS, size=size, gross=0.0, **ends)))

    def _leaf(self, leaf: Any) -> _Part:
        if not isinstance(leaf, Rows):
            return _Part(Span(*[leaf] * 4), False, True, False)
        is_timed = bool(self.is_timed[leaf.index].any())
        span = Span(*(Rows(rows[leaf.index]) for rows in self.rows)) if is_timed else Span(*[leaf] * 4)
        has_state = bool((self._pace[leaf.index] == Pace.WITH_STATE).any())
        return _Part(span, is_timed, bool(self._is_monotone[leaf.index].all()), has_state)

    def _like(self, block: Block, value: Any) -> np.ndarray:
        out = self._builder.new_rows(len(block.out))
        self._builder.blocks.append(Block(out, value, block.terms))
        return out

    def _total(self, rows: list[np.ndarray]) -> int:
        tests = np.concatenate([np.empty(0, np.int64), *rows])
        return int(self._builder.add_up(Rows(tests), np.zeros(len(tests), np.int64), 1)[0])


def _combined(call: Call, parts: Sequence[_Part], length: Any) -> _Part:
    timed = [part for part in parts if part.is_timed]
    has_state, operation = any(part.has_state for part in parts), OPERATIONS[call.function]
    if not timed:
        return _Part(Span(*[call] * 4), False, True, has_state)
    first, last = (Call(call.function, tuple(part.span[end] for part in parts)) for end in (0, 1))
    names = {f"{name}{n}": part.span[2 + n] for name, part in zip("abc", parts, strict=False) for n in (0, 1)}
    is_linear = len(timed) == 1 and (
        call.function in ("+", "-", "*", "neg") or (call.function == "/" and parts[0].is_timed)
    )
    is_monotone = (is_linear or operation.is_monotone) and len(timed) == 1 and timed[0].is_monotone
    span = Span(first, last, rule(operation.low, **names), rule(operation.high, **names))
    span = _hull(span) if is_monotone else span
    breaks = rule(operation.breaks or "0", low=span.low, high=span.high, **names)
    span = _with_slopes(span, operation.slope, parts, breaks)
    if len(timed) > 1:
        span = _tightened(span, length)
    idle, gross = _idleness(call.function, parts), _gross(call.function, parts)
    hiding = _unless_idle([part.hiding for part in parts], idle)
    breaking = _unless_idle([part.breaking for part in parts], idle)
    if operation.breaks and not has_state:
        breaking.append(breaks)
    if operation.swings:
        hiding.append(rule(operation.swings, **names))
    elif not (is_linear or is_monotone):
        # A sum's bounds are loose by the size of its terms, which may cancel.
        sizes = [_size(part.span) for part in parts]
        size = Call("+", tuple(sizes)) if call.function in "+-" else _size(Span(first, last, first, last))
        hiding.append(rule(_STRAYS, size=size, gross=gross, **span._asdict()))
    return _Part(span, True, is_monotone, has_state, tuple(hiding), tuple(breaking), gross)


def _gross(function: str, parts: Sequence[_Part]) -> Any:
    names = {name: part.span.last for name, part in zip("abc", parts, strict=False)}
    names |= {f"g{name}": part.gross for name, part in zip("abc", parts, strict=False)}
    return rule(_GROSS.get(function, "0"), **names)


def _idleness(function: str, parts: Sequence[_Part]) -> dict[int, Any]:
    """Return, by an argument's place, what holds while the result does not depend on it.

    Without this, a wave that a window lets through once would be followed for the whole run.
    """

    def holds(text: str, part: _Part) -> Any:
        return rule(text, low=part.span.low, high=part.span.high)

    if function == "where" and not parts[0].has_state:
        return {1: holds(_IS_ZERO, parts[0]), 2: holds("low > 0 or high < 0", parts[0])}
    factors = enumerate(parts) if function == "*" else ()
    return {1 - n: holds(_IS_ZERO, part) for n, part in factors if part.is_timed and not part.has_state}


def _unless_idle(tests: list[tuple[Any, ...]], idle: dict[int, Any]) -> list[Any]:
    kept = (
        rule("where(idle, 0, test)", idle=idle[n], test=test) if n in idle else test
        for n, own in enumerate(tests)
        for test in own
    )
    # A branch that is shared brings the same tests twice.
    return list({id(test): test for test in kept}.values())


def _hull(span: Span) -> Span:
    ends = span.first, span.last
    return span._replace(low=Call("min", ends), high=Call("max", ends))


def _with_slopes(span: Span, slope: str, parts: Sequence[_Part], breaks: Any) -> Span:
    """Bound the rule for the slope as any other formula, whose leaves here are pairs of bounds."""
    names: dict[str, Any] = {"value": (span.low, span.high)}
    for name, part in zip("abc", parts, strict=False):
        names |= {name: part.span[2:4], f"d{name}": part.span[4:] if part.is_timed else 0.0}

    def bounded(call: Call, *pairs: tuple[Any, Any]) -> tuple[Any, Any]:
        ends = {f"{name}{n}": pair[n] for name, pair in zip("abc", pairs, strict=False) for n in (0, 1)}
        return rule(OPERATIONS[call.function].low, **ends), rule(OPERATIONS[call.function].high, **ends)

    least, most = fold(
        rule(slope, **names), lambda leaf: leaf if isinstance(leaf, tuple) else (leaf, leaf), bounded
    )
    # With an infinite bound the rules meet 0 × ∞, and what comes out bounds nothing.
    sizes = [Call("abs", (bound,)) for part in parts if part.is_timed for bound in part.span[2:]]
    is_sure = rule(
        "size < inf and not breaks", size=reduce(lambda *pair: Call("+", pair), sizes), breaks=breaks
    )
    least, most = rule("where(s, x, -inf)", s=is_sure, x=least), rule("where(s, x, inf)", s=is_sure, x=most)
    return span._replace(least_slope=least, most_slope=most)


def _tightened(span: Span, length: Any) -> Span:
    """Where time enters twice, as in t * exp(-t), the slope gives tighter bounds."""
    falls, rises = (
        rule("min(0, d) * h", d=span.least_slope, h=length),
        rule("max(0, d) * h", d=span.most_slope, h=length),
    )
    names = {"falls": falls, "rises": rises, **span._asdict()}
    # A NaN leaves the plain bound.
    low = rule("max(first + falls, max(last - rises, low))", **names)
    return span._replace(low=low, high=rule("min(first + rises, min(last - falls, high))", **names))


def _size(span: Span) -> Any:
    return rule("max(abs(low), abs(high))", low=span.low, high=span.high)


def _timed_terms(block: Block, is_timed: np.ndarray) -> int:
    """Return the most terms that depend on time in one row's sum."""
    by_leaf = is_timed[block.reads].reshape(-1, len(block.out), block.terms)
    return int(by_leaf.any(axis=0).sum(axis=1).max())
