"""A series as pieces of polynomials, and each lane's way through them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.jit.code import Code
from mpisim.jit.frame import Field
from mpisim.jit.vectors import where
from mpisim.model.equations import Series
from mpisim.model.numeric import RowValues


@dataclass(frozen=True)
class Cursor:
    """Rows of the clock."""

    series: Series
    piece: int
    # What has been added to the knots' times, where the series repeats.
    cycle: int
    next: int
    # Where the case's coefficients lie: (piece, power, level).
    address: int

    @property
    def _knots(self) -> np.ndarray:
        """Piece i lies between items i and i + 1."""
        times, period = self.series.times, self.series.repeat
        if period is None:
            return np.concatenate([[-np.inf], times, [np.inf]])
        return np.append(times[times < times[0] + period], times[0] + period)

    def starting_values(self, values: RowValues, tables: list[np.ndarray]) -> dict[int, Any]:
        knots, period = self._knots, self.series.repeat
        tables.append(table := np.ascontiguousarray(self._coefficients(values[self.series.values])))
        cycle = np.floor(-knots[0] / period) * period if period else 0.0
        # It starts a piece short, so that the first `settle` loads the right one.
        piece = max(int(np.searchsorted(knots + cycle, 0.0, "right")) - 1, 0) - 1
        addresses = table.ctypes.data + np.arange(len(table)) * table.strides[0]
        return {self.piece: piece, self.cycle: cycle, self.next: -np.inf, self.address: addresses}

    def emit_advance(self, code: Code, rows: Field, sheet: Field) -> None:
        """Emit code that brings the lanes that are due to the piece that holds their time."""
        series, knots, lanes = self.series, self._knots, rows.lanes
        ends = code.module.frame.table(knots[1:])
        origins = code.module.frame.table(np.where(np.isinf(knots[:-1]), 0.0, knots[:-1]))
        for lane in code.range(0, lanes):
            piece, cycle, following, address, due, now = (
                (rows.flat, lane + row * lanes)
                for row in (self.piece, self.cycle, self.next, self.address, clock.DUE, clock.TIME)
            )
            with code.loop() as go_on:
                go_on((code[due] != 0) & (code[following] <= code[now]))
                wraps = code[piece] + 2.0 == len(knots)
                code[cycle] = code[cycle] + wraps.to(np.float64) * (series.repeat or 0.0)
                code[piece] = where(wraps, 0.0, code[piece] + 1.0)
                number = code[piece].to(np.int64)
                code[following] = code[ends, number] + code[cycle]
                code[sheet.flat, lane + series.origin * lanes] = (code[origins, number] + code[cycle]).to(
                    sheet.dtype
                )
                first = code[address].to(np.int64) + number * (8 * series.coefficients.size)
                for item in code.range(0, series.coefficients.size):
                    row = code.pick(series.coefficients.ravel(), item)
                    value = code.load(first + item * 8, np.float64, is_scalar=True)
                    code[sheet.flat, row * lanes + lane] = value.to(sheet.dtype)

    def _coefficients(self, values: np.ndarray) -> np.ndarray:
        """Return (case, piece, power, level), from the values (knot, level, case)."""
        knots, period = self._knots, self.series.repeat
        if period is None:
            inner = _between(self.series.between, knots[1:-1], values)
            held = np.zeros((2, *inner.shape[1:]))
            held[:, 0] = values[[0, -1]]
            pieces = np.concatenate([held[:1], inner, held[1:]])
        else:
            # With a period on either side, the slopes at the seam are like any others.
            count = len(knots) - 1
            times = np.concatenate([knots[:-1] + shift * period for shift in (-1, 0, 1)])
            pieces = _between(self.series.between, times, np.tile(values[:count], (3, 1, 1)))[
                count : 2 * count
            ]
        return np.moveaxis(pieces, -1, 0)


def _between(how: str, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return (piece, power, level, case)."""
    if how == "step":
        return values[:-1, None]
    if how == "linear":
        return np.stack([values[:-1], np.diff(values, axis=0) / np.diff(times)[:, None, None]], axis=1)
    if len(times) == 1:
        return np.zeros((0, 4, *values.shape[1:]))
    from scipy.interpolate import PchipInterpolator

    is_sound = np.isfinite(values).all(axis=0)
    cubics = PchipInterpolator(times, np.where(is_sound, values, 0.0)).c
    return np.where(is_sound, cubics[::-1].swapaxes(0, 1), np.nan)
