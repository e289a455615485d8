"""The free parameters' bounds, as a unit cube. A point of the cube is a position."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpisim.job.fit_schema import FreeRange

_LOG_FROM_RATIO = 100
# Bounds from 0 span every decade. This power puts a tenth of the screen below 1e-5 of the upper one.
_POWER_FROM_ZERO = 5
# Near the cube root of the machine's precision, as central differences want.
_RELATIVE_STEP = 1e-5
_LEAST_SIZE = 1e-6


@dataclass(frozen=True)
class Space:
    """Arrays of positions and of values have the parameters along their last axis."""

    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    is_log: np.ndarray
    crowds_zero: np.ndarray
    # Both in logarithms, for a parameter on a log scale.
    origin: np.ndarray
    span: np.ndarray

    @classmethod
    def of(cls, ranges: Mapping[str, FreeRange]) -> "Space":
        low, high = np.array([(ends.start, ends.to) for ends in ranges.values()]).T
        scale = np.array([ends.scale for ends in ranges.values()])
        is_log = (scale == "log") | ((scale == "auto") & (low > 0) & (high >= _LOG_FROM_RATIO * low))
        origin, end = _logged(low, is_log), _logged(high, is_log)
        return cls(tuple(ranges), low, high, is_log, (scale == "auto") & (low == 0), origin, end - origin)

    @property
    def centre(self) -> np.ndarray:
        return np.full(len(self.names), 0.5)

    def named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Return a column for each name, from values (case, axis)."""
        return dict(zip(self.names, values.T, strict=True))

    def values(self, position: np.ndarray) -> np.ndarray:
        values = self.origin + self.span * position
        np.exp(values, out=values, where=self.is_log)
        return np.where(position <= 0, self.low, np.where(position >= 1, self.high, values))

    def position(self, values: np.ndarray) -> np.ndarray:
        """Return the nearest position inside the bounds."""
        inside = np.clip(values, self.low, self.high)
        return np.clip((_logged(inside, self.is_log) - self.origin) / self.span, 0, 1)

    def spread(self, shares: np.ndarray) -> np.ndarray:
        """Return the positions at which to screen, for points that fill the unit cube evenly."""
        return np.where(self.crowds_zero, shares**_POWER_FROM_ZERO, shares)

    def slopes(self, position: np.ndarray) -> np.ndarray:
        """Return the derivative of each value by its position."""
        return self.span * np.where(self.is_log, self.values(position), 1.0)

    def steps(self, position: np.ndarray) -> np.ndarray:
        """Return the changes of position for finite differences."""
        size = np.maximum(np.abs(self.origin / self.span + position), _LEAST_SIZE)
        return _RELATIVE_STEP * np.where(self.is_log, 1 / self.span, np.minimum(size, 1.0))


def _logged(values: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    return np.log(values, out=np.array(values, float), where=is_log)
