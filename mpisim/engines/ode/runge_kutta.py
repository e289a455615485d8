"""Explicit Runge–Kutta steps, laid out from their tableaus."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from mpisim.engines.ode.system import Column, System
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, fma
from mpisim.job.methods import Tableau


class Span(NamedTuple):
    """A step's times, in the model's precision."""

    start: Lanes
    length: Lanes
    stop: Lanes

    def at(self, share: float) -> Lanes:
        return self.stop if share == 1 else fma(self.length, share, self.start)


class Attempt(NamedTuple):
    """One state's part of an adaptive step that is not yet accepted."""

    new: Lanes
    slope: Lanes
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


def stages(
    system: System, a: Sequence[Sequence[float]], span: Span, y: Column, slope: Column
) -> list[Column]:
    """Return the slope at each stage. The system's point is left at the last."""
    slopes = [slope]
    for weights in a:
        first, relative = factored(weights)
        length = span.length if first == 1 else span.length * first
        for row in system.rows():
            system.point[row] = fma(length, weighted(relative, slopes, row), y[row])
        slopes.append(system.slopes(span.at(float(Fraction(sum(weights)).limit_denominator(10**6)))))
    return slopes


def explicit_step(
    system: System, tableau: Tableau, span: Span, y: Column
) -> Callable[[Index], tuple[Lanes, Lanes]]:
    """Return a function that gives a state's new value, and something with the sign of its change."""
    system.go_to(y)
    slopes = stages(system, tableau.a, span, y, system.slopes(span.start))
    first, relative = factored(tableau.b)
    length = span.length if first == 1 else span.length * first

    def outcome(row: Index) -> tuple[Lanes, Lanes]:
        trend = weighted(relative, slopes, row)
        return fma(length, trend, y[row]), trend

    return outcome
