"""What rows can do between two times while the state stands still, by interval arithmetic.

A step hides a feature if some part of a formula can stray, within the step, well beyond its values at the
step's two ends. Each part is judged by its own size, so a small bump on a large trend is found too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpisim.model.builder import Builder
from mpisim.model.equations import Block, Equations, Pace, Rows
from mpisim.model.expressions import Call, fold
from mpisim.model.functions import OPERATIONS
from mpisim.model.rules import rule

_STRAYS = "max(high - max(first, last), min(first, last) - low) > 0.1 * size"


class Span(NamedTuple):
    """A value at the two times, and bounds on it between them: formulas, or rows."""

    first: Any
    last: Any
    low: Any
    high: Any


class _Part(NamedTuple):
    span: Span
    is_timed: bool
    is_monotone: bool
    has_state: bool


class Bounds:
    """Blocks that bound `blocks` between the times in the rows `start` and `stop`.

    `rows.low[row]` holds the least value of `row`, and so on. They read the rows that do not depend on time,
    so work those out first. The row `hides` is above 0 if the span may hide a feature, and `breaks` if a
    function of time alone may have a corner or a jump in it.
    """

    def __init__(self, builder: Builder, equations: Equations, blocks: Sequence[Block]) -> None:
        self._builder, self._pace = Builder(builder.rows), equations.pace
        self.start, self.stop = self._builder.new_rows(2).tolist()
        self.rows = Span(*(np.arange(equations.rows) for _ in Span._fields))
        for rows, end in zip(self.rows, (self.start, self.stop) * 2, strict=True):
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
        hiding: list[Any] = []
        breaking: list[Any] = []
        part = fold(block.value, self._leaf, lambda call, *parts: _combined(call, parts, hiding, breaking))
        mixes = block.terms > 1 and _timed_terms(block, self.is_timed) > 1
        span = _hull(part.span.first, part.span.last) if block.is_monotone else part.span
        for rows, value in zip(self.rows, span, strict=True):
            rows[block.out] = self._like(block, value)
        self.is_timed[block.out] = True
        self._is_monotone[block.out] = block.is_monotone or (part.is_monotone and not mixes)
        if not block.is_monotone:
            self._hiding += [self._like(block, test) for test in hiding]
            self._breaking += [self._like(block, test) for test in breaking]
        if mixes:
            ends = {name: Rows(rows[block.out]) for name, rows in self.rows._asdict().items()}
            size = Rows(self._like(block, _size(span)))
            self._hiding.append(self._builder.assign(rule(_STRAYS, size=size, **ends)))

    def _leaf(self, leaf: Any) -> _Part:
        if not isinstance(leaf, Rows):
            return _Part(Span(*[leaf] * 4), False, True, False)
        is_timed = bool(self.is_timed[leaf.index].any())
        span = Span(*(Rows(rows[leaf.index]) if is_timed else leaf for rows in self.rows))
        has_state = bool((self._pace[leaf.index] == Pace.WITH_STATE).any())
        return _Part(span, is_timed, bool(self._is_monotone[leaf.index].all()), has_state)

    def _like(self, block: Block, value: Any) -> np.ndarray:
        out = self._builder.new_rows(len(block.out))
        self._builder.blocks.append(Block(out, value, block.terms))
        return out

    def _total(self, rows: list[np.ndarray]) -> int:
        tests = np.concatenate([np.empty(0, np.int64), *rows])
        return int(self._builder.add_up(Rows(tests), np.zeros(len(tests), np.int64), 1)[0])


def _combined(call: Call, parts: Sequence[_Part], hiding: list[Any], breaking: list[Any]) -> _Part:
    """Return the part that is `call`, and add its tests to the lists."""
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
    span = _hull(first, last) if is_monotone else span
    if operation.breaks and not has_state:
        breaking.append(rule(operation.breaks, low=span.low, high=span.high, **names))
    if operation.swings:
        hiding.append(rule(operation.swings, **names))
    elif not (is_linear or is_monotone):
        # A sum's bounds are loose by the size of its terms, which may cancel.
        sizes = [_size(part.span) for part in parts]
        size = Call("+", tuple(sizes)) if call.function in "+-" else _size(Span(first, last, first, last))
        hiding.append(rule(_STRAYS, size=size, **span._asdict()))
    return _Part(span, True, is_monotone, has_state)


def _hull(first: Any, last: Any) -> Span:
    return Span(first, last, Call("min", (first, last)), Call("max", (first, last)))


def _size(span: Span) -> Any:
    return rule("max(abs(low), abs(high))", low=span.low, high=span.high)


def _timed_terms(block: Block, is_timed: np.ndarray) -> int:
    """Return the most terms that depend on time in one row's sum."""
    by_leaf = is_timed[block.reads].reshape(-1, len(block.out), block.terms)
    return int(by_leaf.any(axis=0).sum(axis=1).max())
