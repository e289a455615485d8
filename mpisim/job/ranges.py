"""Ranges and grids, with values as a person would type them."""

from decimal import Context, Decimal
from fractions import Fraction
from itertools import accumulate, repeat
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from mpisim.errors import show
from mpisim.job.fields import Count, Number, Positive, Table

MAX_POINTS = 1_000_000


def as_typed(value: float) -> Fraction:
    """Return the decimal number that was typed: 1/10 for 0.1, not the nearest binary fraction."""
    return Fraction(repr(float(value)))


def evenly_spaced(start: Fraction, step: Fraction, count: int) -> np.ndarray:
    """Return start + i × step, each rounded once from its exact value."""
    scale = start.denominator * step.denominator
    first, stride = int(start * scale), int(step * scale)
    if max(scale, abs(first) + abs(stride) * count) < 2**53:
        return (first + stride * np.arange(count)) / scale
    return np.fromiter(((first + stride * i) / scale for i in range(count)), np.float64, count)


def _check_log_scale(*ends: float) -> None:
    if min(ends) <= 0:
        raise ValueError(f"a log scale cannot reach {show(min(ends))}. Give ends above 0.")


class Range(Table):
    start: Number = Field(alias="from")
    to: Number
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        if isinstance(given, dict | Range):
            return given
        if not isinstance(given, list) or len(given) != 2:
            raise ValueError(f"{show(given)} is no range. Give [low, high], or {{ from, to, scale }}.")
        return {"from": given[0], "to": given[1]}

    @model_validator(mode="after")
    def _rises(self) -> "Range":
        if self.start >= self.to:
            raise ValueError(f"{show(self.start)} is not below {show(self.to)}. Give the low end first.")
        if self.scale == "log":
            _check_log_scale(self.start)
        return self

    def at(self, share: np.ndarray) -> np.ndarray:
        """Map 0..1 onto the range."""
        if self.scale == "log":
            values = np.exp((1 - share) * np.log(self.start) + share * np.log(self.to))
        else:
            values = (1 - share) * self.start + share * self.to
        return np.clip(values, self.start, self.to)


class Grid(Table):
    start: Number = Field(alias="from")
    to: Number | None = None
    factor: Positive | None = None
    points: Count
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _is_complete(self) -> "Grid":
        if (self.to is None) == (self.factor is None):
            raise ValueError("a grid needs 'to' or 'factor'. Give exactly one of them.")
        if self.points > MAX_POINTS:
            raise ValueError(f"{self.points:,} points are over the limit of {MAX_POINTS:,}. Use [sample].")
        if self.points == 1 and self.to not in (None, self.start):
            raise ValueError("points = 1 cannot reach both ends. Give more points, or a list of one value.")
        if self.scale == "log" and self.to is not None:
            _check_log_scale(self.start, self.to)
        return self

    def values(self) -> np.ndarray:
        if self.to is not None and self.scale == "linear":
            step = (as_typed(self.to) - as_typed(self.start)) / max(self.points - 1, 1)
            return evenly_spaced(as_typed(self.start), step, self.points)
        # With 40 digits, 1e-6 to 1 in 7 points passes through 0.001 itself.
        exact = Context(prec=40, traps=[])
        start = Decimal(repr(self.start))
        if self.to is None:
            factor = Decimal(repr(self.factor))
        else:
            ratio = exact.divide(Decimal(repr(self.to)), start)
            factor = exact.power(ratio, exact.divide(1, max(self.points - 1, 1)))
        return np.array(
            list(accumulate(repeat(factor, self.points - 1), exact.multiply, initial=start)), float
        )
