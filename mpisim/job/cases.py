"""The cases of a study: its dimensions, and the values of a case from its index."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.job.samples import Design
from mpisim.job.source import Columns

MAX_CASES = 1_000_000_000
MAX_DIMENSIONS = 24
PROBED_CASES = 2**20


@dataclass(frozen=True)
class Cases:
    """Cases are numbered in C order over the swept names, then `sample`, then `replicate`."""

    fixed: Mapping[str, float]
    swept: Columns
    design: Design | None
    listed: Columns
    replicates: int | None
    # Sampled parameters that count something.
    rounded: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if len(self.sizes) > MAX_DIMENSIONS:
            raise InputError(f"sweep: more than {MAX_DIMENSIONS} dimensions. Move names to [sample].")
        if self.count > MAX_CASES:
            factors = " × ".join(f"{size:,} ({name})" for name, size in self.sizes.items())
            raise InputError(
                f"the study has {self.count:,} cases, {factors}, and the limit is {MAX_CASES:,}. "
                "Use fewer points, or split it into several jobs."
            )

    @property
    def sampled(self) -> tuple[str, ...]:
        return tuple(self.design.ranges if self.design else self.listed)

    @property
    def sizes(self) -> dict[str, int]:
        sizes = {name: len(values) for name, values in self.swept.items()}
        if self.sampled:
            sizes["sample"] = self.design.size if self.design else len(self.listed[self.sampled[0]])
        if self.replicates:
            sizes["replicate"] = self.replicates
        return sizes

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    def varies(self, name: str) -> bool:
        return name in self.swept or name in self.sampled

    def values(self, index: np.ndarray) -> dict[str, Any]:
        """Return an array for each varied name and for `replicate`, and a number for each fixed one."""
        sizes = self.sizes
        along = dict(zip(sizes, np.unravel_index(index, tuple(sizes.values())), strict=True)) if sizes else {}
        values: dict[str, Any] = dict(self.fixed)
        values |= {name: grid[along[name]] for name, grid in self.swept.items()}
        values |= {name: self.sample_column(name, along["sample"]) for name in self.sampled}
        if self.replicates:
            values["replicate"] = along["replicate"]
        return values

    def one(self, case: int) -> dict[str, Any]:
        """Return a case's values as Python's own numbers and words."""
        return {name: np.ravel(value)[0].item() for name, value in self.values(np.array([case])).items()}

    def sample_column(self, name: str, index: np.ndarray) -> np.ndarray:
        values = self.design.column(name, index) if self.design else self.listed[name][index]
        return np.rint(values) if name in self.rounded else values

    def probe(self, names: Collection[str], most: int = PROBED_CASES) -> dict[str, np.ndarray]:
        """Return the combinations of `names`, as arrays that broadcast, for checks before a run.

        Beyond `most` combinations they are thinned. A sweep always keeps its two extremes.
        """
        axes = {name: np.unique(self.swept[name]) for name in names if name in self.swept}
        sampled = [name for name in names if name in self.sampled]
        if sampled:
            axes["sample"] = np.arange(min(self.sizes["sample"], most))
        while math.prod(map(len, axes.values())) > most:
            longest = max(axes, key=lambda name: len(axes[name]))
            if len(axes[longest]) <= 2:
                break
            axes[longest] = np.append(axes[longest][:-1:2], axes[longest][-1])
        grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))
        values = {name: np.asarray(self.fixed[name]) for name in names if name in self.fixed}
        values |= {name: self.sample_column(name, grids["sample"]) for name in sampled}
        return values | {name: grid for name, grid in grids.items() if name != "sample"}


def first_where(condition: np.ndarray, values: Mapping[str, np.ndarray]) -> dict[str, float] | None:
    """Return the values of the first combination for which `condition` holds."""
    condition, *columns = np.broadcast_arrays(condition, *values.values())
    if not condition.any():
        return None
    first = condition.argmax()
    return {name: float(column.flat[first]) for name, column in zip(values, columns, strict=True)}
