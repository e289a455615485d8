"""Searching an adaptive step by probes: for where a condition changes, and for a definition's peak."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.program import Program
from mpisim.engines.ode.watch import Row
from mpisim.jit.code import Code, Index
from mpisim.jit.frame import Field
from mpisim.jit.vectors import Lanes, fma, maximum, minimum, where
from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Block, Equations, Rows
from mpisim.model.expressions import Call
from mpisim.model.functions import COMPARISONS, LOGIC

_SHARES = np.linspace(0, 1, 5)
# The two near the ends see a peak that lies next to one.
_PEAK_SHARES = np.array([0, 1e-3, 0.25, 0.5, 0.75, 1 - 1e-3, 1])
_GOLDEN, _GOLDEN_ROUNDS = (math.sqrt(5) - 1) / 2, 36


class Comparisons:
    """The comparisons that the conditions are made of. A step ends where any of them changes."""

    def __init__(self, builder: Builder, equations: Equations) -> None:
        conditions = [row for item in equations.interventions for row in (item.starts_when, item.stops_when)]
        conditions += [pulse.when for pulse in equations.pulses]
        single = {
            int(b.out[0]): b.value
            for b in equations.blocks
            if isinstance(b, Block) and b.terms == len(b.out) == 1
        }
        found = [
            part for row in conditions if row != NONE for part in _parts(Rows(np.array([[row]])), single)
        ]
        self._truths, self._margins = (
            np.array([builder.assign(pair[n]).item() for pair in found], np.int64) for n in (0, 1)
        )
        self.rows = np.concatenate([self._truths, self._margins])

    def lay_out(self, program: Program) -> None:
        # What each was when the lane last settled; and its margin at each of the shares of a step.
        self._was = program.module.frame.rows(len(self._truths), program.module.real)
        self._samples = program.module.frame.rows(len(self._truths) * len(_SHARES), program.module.real)

    def note(self, code: Code, program: Program, due: Lanes) -> None:
        if len(self._truths):
            program.look(code, self._truths)
        for item in code.each(len(self._truths)):
            truth = code[program.sheet, code.pick(self._truths, item)]
            code[self._was, item] = where(due, truth, code[self._was, item])

    def cut(self, code: Code, program: Program, accepted: Lanes) -> Lanes:
        """Take lanes back to the first change of a comparison in their step, and return those lanes."""
        if not len(self._truths):
            return code.constant(0, bool)
        start, stop = code[program.clock, Row.START], code[program.clock, clock.TIME]
        lanes, changed = (
            accepted & (code[program.clock, Row.BUSY] != 0),
            code.variable(start.like(np.inf).spread()),
        )

        def look(time: Lanes, mask: Lanes) -> None:
            differs = mask & self._differs(code, program, time)
            changed.value = where(differs, minimum(time, changed.value), changed.value)

        for share in code.range(0, len(_SHARES)):
            look(_time_at(code, start, stop, _SHARES, share), lanes & (share > 0))
            for item in code.each(len(self._truths)):
                code[self._samples, share + item * len(_SHARES)] = code[
                    program.sheet, code.pick(self._margins, item)
                ]
        for item in code.range(0, len(self._truths)):
            share, is_near = self._nearest_miss(code, item)
            with code.when(is_near := is_near & lanes, is_likely=False):
                look(fma(share.to(np.float64), stop - start, start), is_near)
        is_cut = changed.value < np.inf
        with code.when(is_cut, is_likely=False):
            self._bisect(code, program, start, changed, is_cut)
        return is_cut

    def _nearest_miss(self, code: Code, item: Index) -> tuple[Lanes, Lanes]:
        """Return where a margin comes nearest to 0 between its samples, and whether it may pass 0 there."""
        samples = [code[self._samples, item * len(_SHARES) + n] for n in range(len(_SHARES))]
        share, is_near = samples[0].like(0.0), code.constant(0, bool)
        for n in range(1, len(_SHARES) - 1):
            before, here, after = samples[n - 1 : n + 2]
            offset = 0.5 * (before - after) / (before - 2.0 * here + after)
            extreme = here - 0.25 * (before - after) * offset
            is_own = (offset >= (-1.0 if n == 1 else -0.6)) & (
                offset <= (1.0 if n == len(_SHARES) - 2 else 0.6)
            )
            is_own = is_own & (extreme * here < 0.5 * here * here)
            share, is_near = where(is_own, (offset + n) * _SHARES[1], share), is_near | is_own
        return share, is_near

    def _bisect(self, code: Code, program: Program, start: Lanes, changed: Any, is_cut: Lanes) -> None:
        unchanged = code.variable(start)
        with code.loop() as go_on:
            middle = fma(changed.value - unchanged.value, 0.5, unchanged.value)
            go_on(searches := is_cut & (unchanged.value < middle) & (middle < changed.value))
            differs = self._differs(code, program, middle)
            changed.value = where(searches & differs, middle, changed.value)
            unchanged.value = where(searches & ~differs, middle, unchanged.value)
        _probe(code, program, changed.value)
        code[program.clock, clock.TIME] = where(is_cut, changed.value, code[program.clock, clock.TIME])
        for row in code.range(0, program.equations.states):
            code[program.state, row] = where(is_cut, code[program.sheet, row], code[program.state, row])

    def _differs(self, code: Code, program: Program, time: Lanes) -> Lanes:
        _probe(code, program, time)
        differs = code.variable(code.constant(0, bool).spread())
        for item in code.each(len(self._truths)):
            differs.value = differs.value | (
                code[program.sheet, code.pick(self._truths, item)] != code[self._was, item]
            )
        return differs.value


def raise_peaks(code: Code, program: Program, totals: np.ndarray, accepted: Lanes) -> None:
    """Emit the search of the accepted lanes' step for the peaks of totals that have no polynomial."""
    if not len(totals):
        return
    rows, count = program.total_rows[totals], len(_PEAK_SHARES)
    start, stop = code[program.clock, Row.START], code[program.clock, clock.TIME]
    samples = code.module.frame.rows(len(totals) * count, code.module.real)
    for share in code.range(0, count):
        _probe(code, program, time := _time_at(code, start, stop, _PEAK_SHARES, share))
        for item in code.range(0, len(totals)):
            code[samples, item * count + share] = value = code[program.sheet, code.pick(rows, item)]
            program.raise_peak(code, code.pick(totals, item), value, time, accepted)
    for item in code.range(0, len(totals)):
        low, high, has_crest = _bracket(code, samples, item * count)
        with code.when(
            has_crest := has_crest & accepted & (code[program.clock, Row.BUSY] != 0), is_likely=False
        ):
            ends = [
                code.variable(fma(share.to(np.float64), stop - start, start).spread())
                for share in (low, high)
            ]
            for _ in code.range(0, _GOLDEN_ROUNDS):
                reach, found = _GOLDEN * (ends[1].value - ends[0].value), []
                for time in (times := (ends[1].value - reach, ends[0].value + reach)):
                    _probe(code, program, time)
                    found.append(code[program.sheet, code.pick(rows, item)])
                    program.raise_peak(code, code.pick(totals, item), found[-1], time, has_crest)
                is_later = found[1] > found[0]
                ends[0].value = where(is_later, times[0], ends[0].value)
                ends[1].value = where(is_later, ends[1].value, times[1])


def _bracket(code: Code, samples: Field, first: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the shares on either side of the highest sample, and whether that stands clear of both ends."""
    values = [code[samples, first + n] for n in range(len(_PEAK_SHARES))]
    ends = maximum(values[0], values[-1])
    best, low, high = ends, ends.like(0.0), ends.like(1.0)
    for n in range(1, len(values) - 1):
        is_higher = values[n] > best
        best = where(is_higher, values[n], best)
        low, high = where(is_higher, _PEAK_SHARES[n - 1], low), where(is_higher, _PEAK_SHARES[n + 1], high)
    return low, high, best - ends > 64 * float(np.finfo(ends.dtype).eps) * abs(ends)


def _time_at(code: Code, start: Lanes, stop: Lanes, shares: np.ndarray, index: Lanes) -> Lanes:
    share = code[code.module.frame.table(shares), index]
    return where(share == 1.0, stop, fma(stop - start, share, start))


def _probe(code: Code, program: Program, time: Lanes) -> None:
    code[program.clock, Row.LOOK] = time
    code.call("probe")


def _parts(formula: Any, single: dict[int, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield each comparison in a condition, with a margin that is 0 where it changes."""
    if isinstance(formula, Rows) and formula.index.item() in single:
        yield from _parts(single[formula.index.item()], single)
    elif isinstance(formula, Call) and formula.function in LOGIC:
        for argument in formula.arguments:
            yield from _parts(argument, single)
    elif isinstance(formula, Call) and formula.function in COMPARISONS:
        yield formula, Call("-", formula.arguments)
    else:
        yield Call("!=", (formula, 0.0)), formula
