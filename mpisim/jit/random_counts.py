"""Exact binomial and Poisson draws, many at a time.

A small mean is drawn by inversion, and a large one by transformed rejection (Hörmann's BTRS, 1993). Most
large draws pass its quick test. The others are queued, so that the long test runs on full vectors.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from llvmlite import ir

from mpisim.jit import lane_math
from mpisim.jit.code import Code, Module, Variable
from mpisim.jit.frame import Field, Frame
from mpisim.jit.machine import Compiled, compile_module
from mpisim.jit.random_lanes import exp, log, log1p, uniform, uniform_pair
from mpisim.jit.vectors import Lanes, fma, maximum, minimum, where
from mpisim.random_keys import STRIDE, mixed

# Poisson(mean) is drawn as Binomial(ENDLESS, mean / ENDLESS). The two laws differ by less than that chance.
ENDLESS = 2.0**120
# Rejection holds from a mean of 10, but up to this one inversion is faster.
LEAST_REJECTED_MEAN = 24.0
_MOST_TERMS, _TERMS_AT_ONCE = 128, 4
# Rounding may leave the sum of all the terms below 1, but not below this.
_ALL_TERMS = 1 - 2.0**-44
_STIRLING, _LEAST_FOR_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188), 8
PARTS = 4


@dataclass(frozen=True)
class Sampler:
    """Its function `draw(n)` works on the first n places, a multiple of `frame.lanes`.

    It sets `count` to a draw from Binomial(`trials`, `chance`), which depends on those and `counter` alone.
    """

    frame: Frame
    compiled: Compiled
    trials: Field
    chance: Field
    counter: Field
    count: Field

    @property
    def columns(self) -> tuple[Field, ...]:
        return self.trials, self.chance, self.counter, self.count


def sampler_for(places: int) -> Sampler:
    return _sampler(max(1024, 1 << (places - 1).bit_length()))


@cache
def _sampler(places: int) -> Sampler:
    module = Module(np.float64, PARTS)
    emitter = _Emitter(module, places)
    with module.function("draw") as code:
        emitter.draw(code)
    return Sampler(module.frame, compile_module(module), *emitter.columns)


class _Emitter:
    def __init__(self, module: Module, places: int) -> None:
        frame = module.frame
        self.lanes, self.places = frame.lanes, places
        # The spare row takes the idle lanes of the queue's last rounds, and keeps the columns' addresses
        # from falling on the same lines of the cache.
        self.columns = [
            frame.rows(places // self.lanes + 5, kind)
            for kind in (np.float64, np.float64, np.uint64, np.float64)
        ]
        self.trials, self.chance, self.counter, self.count = self.columns
        self.queue = frame.numbers(2 * places, np.int64)
        self.inverses = frame.table(1 / np.arange(1.0, _MOST_TERMS + 1))

    def draw(self, code: Code) -> None:
        end = code.variable(code.index(0))
        for row in code.range(0, code.argument >> self.lanes.bit_length() - 1):
            self._first_try(code, row, end)
        start = code.variable(code.index(0))
        with code.loop() as go_on:
            go_on(start.value < end.value)
            self._full_try(code, start, end)

    def _first_try(self, code: Code, row: Lanes, end: Variable) -> None:
        n, chance = code[self.trials, row], code[self.chance, row]
        p, count = minimum(chance, 1.0 - chance), code.variable(code.constant(0).spread())
        mean = n * p
        with code.when(mean > 0.0):
            bits, is_large = mixed(code[self.counter, row]), mean >= LEAST_REJECTED_MEAN
            u = uniform(bits) * _ALL_TERMS
            # The chance of 0 is at least 1 - mean.
            is_small = ~is_large & (u > 1.0 - mean)
            with code.when(is_small):
                count.value = self._invert(n, where(is_small, p, 0.0), where(is_small, u, 0.0))
            with code.when(is_large):
                proposal = _Proposal(n, p, bits)
                count.value = where(is_large, proposal.k, count.value)
                places = [row * self.lanes + lane for lane in range(self.lanes)]
                self._enqueue(code, places, (is_large & ~proposal.is_surely_taken).bits(), end)
        code[self.count, row] = where(chance > 0.5, n - count.value, count.value)

    def _invert(self, n: Lanes, p: Lanes, u: Lanes) -> Lanes:
        """Count the terms of the law that can be taken from u."""
        code, odds = n.code, p / (1.0 - p)
        top, first = fma(n, odds, odds), exp(n * log1p(-p))
        term, left = code.variable(first), code.variable(u - first)
        done, overdrawn = code.variable(code.index(0)), code.variable(code.constant(0, np.uint64).spread())
        with code.loop() as go_on:
            for _ in range(_TERMS_AT_ONCE):
                overdrawn.value += left.value.view(np.uint64) >> 63
                term.value *= fma(top, code[self.inverses, done.value], -odds)
                left.value -= term.value
                done.value += 1
            go_on((left.value >= 0.0).any() & (done.value < _MOST_TERMS))
        taken = done.value.to(np.float64) + 2.0**52 - (overdrawn.value | 0x4330 << 48).view(np.float64)
        return minimum(taken, n)

    def _full_try(self, code: Code, start: Variable, end: Variable) -> None:
        """Judge the first draws in the queue, and send the rejected to its back with new counters."""
        first, waiting = start.value, minimum(end.value - start.value, self.lanes)
        places = [
            where(waiting > lane, code[self.queue, (first + lane) & self.queue.rows - 1], self.places)
            for lane in range(self.lanes)
        ]
        n, chance, counter = (_gather(column, places) for column in self.columns[:3])
        bits = mixed(counter)
        proposal = _Proposal(n, minimum(chance, 1.0 - chance), bits)
        _scatter(self.count, places, where(chance > 0.5, n - proposal.k, proposal.k))
        _scatter(self.counter, places, bits + STRIDE)
        start.value = first + waiting
        self._enqueue(code, places, proposal.is_rejected().bits() & (code.index(1) << waiting) - 1, end)

    def _enqueue(self, code: Code, places: list[Lanes], chosen: Lanes, end: Variable) -> None:
        # All are written and only the chosen are kept, since a branch for each could not be predicted.
        for lane, place in enumerate(places):
            code[self.queue, end.value & self.queue.rows - 1] = place
            end.value += (chosen >> lane) & 1


class _Proposal:
    """A candidate `k` from the hat over Binomial(n, p), where p is at most 1/2. The letters are Hörmann's."""

    def __init__(self, n: Lanes, p: Lanes, bits: Lanes) -> None:
        self.n, self.p = n, p
        u, self.v = uniform_pair(bits)
        self.sd = lane_math.sqrt(n * p * (1.0 - p))
        self.b = fma(self.sd, 2.53, 1.15)
        self.a = fma(self.b, 0.0248, fma(p, 0.01, -0.0873))
        self.us = minimum(u, 1.0 - u)
        self.k = lane_math.floor(fma((self.a + self.a) / self.us + self.b, u - 0.5, fma(n, p, 0.5)))
        self.is_surely_taken = (self.us >= 0.07) & ((0.92 - self.v) * self.b >= 4.2)

    def is_rejected(self) -> Lanes:
        """NaN is never rejected, so that the queue always ends."""
        b, square = self.b, self.us * self.us
        height = self.v * fma(b, 2.83, 5.1) * self.sd * square / (b * fma(b, square, self.a))
        k = minimum(maximum(self.k, 0.0), self.n)
        is_outside = (self.k < 0.0) | (self.k > self.n)
        return ~self.is_surely_taken & (is_outside | (log(height) > _log_against_mode(k, self.n, self.p)))


def _log_against_mode(k: Lanes, n: Lanes, p: Lanes) -> Lanes:
    """Return log P(k) - log P(mode), by Stirling's series, arranged so that nothing of size n cancels."""
    mode = lane_math.floor(fma(n, p, p))
    d, hits, misses = k - mode, mode + 1.0, n - mode + 1.0
    own_hits, own_misses, per_hit, per_miss = k + 1.0, n - k + 1.0, 1.0 / hits, 1.0 / misses
    leading = (
        d * log(misses * p * per_hit / (1.0 - p))
        - (own_hits - 0.5) * log1p(d * per_hit)
        - (own_misses - 0.5) * log1p(-d * per_miss)
    )
    return leading + (_series(per_hit) + _series(per_miss) - _remainder(own_hits) - _remainder(own_misses))


def _series(inverse: Lanes) -> Lanes:
    square, total = inverse * inverse, inverse.like(_STIRLING[-1])
    for coefficient in _STIRLING[-2::-1]:
        total = fma(total, square, coefficient)
    return total * inverse


def _remainder(x: Lanes) -> Lanes:
    """Return what Stirling's formula lacks of log Γ(x), for a whole x."""
    result = x.code.variable(_series(1.0 / x))
    with x.code.when(x < _LEAST_FOR_STIRLING, is_likely=False):
        for small in range(1, _LEAST_FOR_STIRLING):
            formula = (small - 0.5) * math.log(small) - small + math.log(2 * math.pi) / 2
            result.value = where(x == small, math.lgamma(small) - formula, result.value)
    return result.value


def _gather(field: Field, places: list[Lanes]) -> Lanes:
    code = places[0].code
    parts = list(code.constant(0, field.dtype).spread().parts)
    for lane, place in enumerate(places):
        part, slot = divmod(lane, code.width)
        number = code[field.flat, place].parts[0]
        parts[part] = code.builder.insert_element(parts[part], number, ir.IntType(32)(slot))
    return Lanes(code, field.dtype, parts)


def _scatter(field: Field, places: list[Lanes], values: Lanes) -> None:
    code = values.code
    for lane, place in enumerate(places):
        part, slot = divmod(lane, code.width)
        number = code.builder.extract_element(values.parts[part], ir.IntType(32)(slot))
        code[field.flat, place] = Lanes(code, field.dtype, [number])
