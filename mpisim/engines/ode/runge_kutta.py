"""Explicit Runge–Kutta steps, laid out from their tableaus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mpisim.engines.ode.system import Column, System
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, fma
from mpisim.job.methods import Tableau


@dataclass
class Span:
    """A step's times, in the model's precision."""

    start: Lanes
    length: Lanes
    stop: Lanes
    # Multiples of the length that are worked out already.
    lengths: dict[float, Lanes] = field(default_factory=dict)

    def times(self, weight: float) -> Lanes:
        return (
            self.lengths[weight]
            if weight in self.lengths
            else self.length
            if weight == 1
            else self.length * weight
        )

    def at(self, share: float) -> Lanes:
        return self.stop if share == 1 else fma(self.length, share, self.start)


# Gives a state's value after a fixed step, and something with the sign of its change.
Outcome = Callable[[Index], tuple[Lanes, Lanes]]


class Attempt(NamedTuple):
    """One state's part of an adaptive step that is not yet accepted."""

    error: Lanes
    # The solution at t + θh is the old y + θ c1 + θ² c2 + θ³ c3 + θ⁴ c4.
    dense: tuple[Lanes, Lanes, Lanes, Lanes]


def weighted(weights: Sequence[float], columns: Sequence[Column], row: Index) -> Lanes:
    terms = [(weight, column[row]) for weight, column in zip(weights, columns, strict=False) if weight]
    total = terms[0][1] if terms[0][0] == 1 else terms[0][1] * terms[0][0]
    for weight, value in terms[1:]:
        total = total + value if weight == 1 else fma(value, weight, total)
    return total


def factored(weights: Sequence[float]) -> tuple[float, list[float]]:
    """Return the first weight that is not 0, and all of them over it: that spares each row a product."""
    first = next(weight for weight in weights if weight)
    return first, [weight / first for weight in weights]


def stage(
    system: System, weights: Sequence[float], span: Span, y: Column, slopes: Sequence[Column]
) -> Column:
    """Return the slope at the stage with these weights of the earlier ones, and leave the point there."""
    if not weights:
        system.go_to(y)
        return system.slopes(span.start)
    first, relative = factored(weights)
    length = span.times(first)
    for row in system.quick_rows():
        system.point[row] = fma(length, weighted(relative, slopes, row), y[row])
    return system.slopes(span.at(round(sum(weights), 14)))


def outcome_of(tableau: Tableau, span: Span, y: Column, slopes: Sequence[Column]) -> Outcome:
    first, relative = factored(tableau.b)
    length = span.times(first)

    def outcome(row: Index) -> tuple[Lanes, Lanes]:
        trend = weighted(relative, slopes, row)
        return fma(length, trend, y[row]), trend

    return outcome
