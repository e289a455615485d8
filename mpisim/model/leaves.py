"""What the tree of an expression may hold beside numbers, names and the operations of `functions`.

| Call            | arguments |
| pick            | a value, and a Level for each stratum |
| sum             | a value, and a Level without a label for each stratum; none for all |
| apply           | a matrix and a value |
| transpose       | a matrix |
| spectral_radius | a matrix, and perhaps weights |
| at_each_level   | a value, and a Level without a label |
| by_level        | a Level without a label, and a value for each level |
| matrix          | Entries, and a value for each in place of its number |
| series          | Knots, and a value for each |
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Level:
    stratum: str
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers by level, with an axis for each of `strata`."""

    strata: tuple[str, ...]
    numbers: np.ndarray


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of a matrix that are not 0. With n levels, that at [a, b] has the key a * n + b.

    Level a is the participant, or the place moved to. The keys rise.
    """

    over: str
    keys: np.ndarray
    numbers: np.ndarray


@dataclass(frozen=True, eq=False)
class Knots:
    times: np.ndarray
    between: str
    repeat: float | None
    # The first and last time at which a run may read it.
    covers: tuple[float, float]
