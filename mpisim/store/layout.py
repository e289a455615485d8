"""The arrays of a study's results: their names, dimensions, types and attributes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.job.base_study import Study
from mpisim.job.status import Status
from mpisim.store.arrays import Array, chunk_file, counting_index
from mpisim.store.chunks import Chunks

# "day", because older versions of xarray turn "days" into timedeltas.
DAYS = {"units": "day"}
SUMMARIES = {
    "peak": {"long_name": "highest value"},
    "peak_time": {"long_name": "time of the highest value", **DAYS},
    "final": {"long_name": "value at the end"},
}

# Room for the results of some cases: each variable, with the case as its first axis.
Buffers = dict[str, np.ndarray]


@dataclass(frozen=True)
class Variable:
    """What a store holds of one result for one case."""

    sizes: dict[str, int]
    dtype: Any
    attributes: dict[str, Any] = field(default_factory=dict)
    # For a variable that only some swept values bring in: what the cases without them hold.
    otherwise: float | None = None


# Given a store, a case and whether to read every byte: the files of its group that are missing or damaged.
GroupCheck = Callable[[Path, int, bool], list[Path]]


@dataclass(frozen=True)
class Contents:
    """What an engine saves, beside `status` and the coordinates of cases, `time` and `compartment`."""

    kind: str
    variables: dict[str, Variable]
    coordinates: dict[str, Array] = field(default_factory=dict)
    # Each case has the group NAME/CASE, which the engine writes before it sets the case's status.
    groups: Mapping[str, GroupCheck] = field(default_factory=dict)


def curves_and_summaries(study: Study, real: Any) -> dict[str, Variable]:
    """Return the variables that every study has."""
    curves = study.variables if study.job.output.trajectories else ()
    return {name: Variable({"time": len(study.times)}, real) for name in curves} | {
        name: Variable({"compartment": len(study.compartments)}, real, attributes)
        for name, attributes in SUMMARIES.items()
    }


@dataclass(frozen=True)
class Layout:
    study: Study
    contents: Contents
    chunks: Chunks
    # What the engine now saves, and the version that made this store did not.
    lacking: frozenset[str] = frozenset()

    @cached_property
    def results(self) -> dict[str, Array]:
        """The arrays that have a file for each chunk, in the order written: `status` last."""
        variables = self.contents.variables | {"status": self._status}
        return {name: self._by_case(variables[name]) for name in variables if name not in self.lacking}

    @cached_property
    def sampled(self) -> dict[str, Array]:
        """The coordinates along `sample`. They may be huge, so they are written with the chunks."""
        sizes = self.study.cases.sizes
        if "sample" not in sizes:
            return {}
        chunk = self.chunks.shape[list(sizes).index("sample")]
        array = Array(("sample",), (sizes["sample"],), (chunk,), np.dtype(np.float64))
        return dict.fromkeys(self.study.cases.sampled, array)

    @property
    def indexes(self) -> dict[str, Array]:
        study, sizes = self.study, self.study.cases.sizes
        indexes = {name: Array.known((name,), values) for name, values in study.cases.swept.items()}
        for name in sizes.keys() & {"sample", "replicate"}:
            indexes |= counting_index(name, sizes[name])
        if study.job.output.trajectories:
            indexes["time"] = Array.known(("time",), study.times, DAYS)
        indexes["compartment"] = Array.known(("compartment",), np.array(study.compartments, object))
        indexes |= self.contents.coordinates
        return {name: array for name, array in indexes.items() if name not in self.lacking}

    @property
    def bytes_per_case(self) -> int:
        return sum(array.chunk_bytes for array in self.results.values()) // self.chunks.length

    @property
    def total_bytes(self) -> int:
        sampled = sum(8 * math.prod(array.shape) for array in self.sampled.values())
        return self.bytes_per_case * self.chunks.length * self.chunks.count + sampled

    @property
    def total_files(self) -> int:
        sampled = sum(math.ceil(array.shape[0] / array.chunk[0]) + 2 for array in self.sampled.values())
        return (self.chunks.count + 2) * len(self.results) + sampled + 3 * len(self.indexes) + 7

    def files_of(self, chunk: int) -> Iterator[tuple[str, str, Array]]:
        """Yield name, path and array for each file that a finished chunk needs: `status` last."""
        place = self.chunks.place(chunk)
        for name, array in self.sampled.items():
            yield name, chunk_file(name, (self.sample_place(chunk),)), array
        for name, array in self.results.items():
            yield name, chunk_file(name, place + (0,) * (len(array.shape) - len(place))), array

    def sample_place(self, chunk: int) -> int:
        return self.chunks.place(chunk)[list(self.study.cases.sizes).index("sample")]

    def new_buffers(self, cases: int) -> Buffers:
        buffers = {
            name: np.empty((cases, *variable.sizes.values()), variable.dtype)
            for name, variable in self.contents.variables.items()
        }
        return buffers | {"status": np.zeros(cases, np.uint8)}

    @property
    def _status(self) -> Variable:
        has_likelihood = "log_likelihood" in self.contents.variables
        possible = [status for status in Status if has_likelihood or status != Status.NO_LIKELIHOOD]
        attributes = {
            "long_name": "how the case ended",
            "flag_values": [int(status) for status in possible],
            "flag_meanings": " ".join(status.name.lower() for status in possible),
        }
        return Variable({}, np.uint8, attributes)

    def _by_case(self, variable: Variable) -> Array:
        cases, attributes = self.study.cases, variable.attributes
        sizes = cases.sizes | variable.sizes
        beside = [
            name
            for name, array in self.contents.coordinates.items()
            if name not in (*sizes, *self.lacking) and set(array.dimensions) <= sizes.keys()
        ]
        if coordinates := (*cases.sampled, *beside):
            attributes = attributes | {"coordinates": " ".join(coordinates)}
        chunk = self.chunks.shape + tuple(variable.sizes.values())
        return Array(tuple(sizes), tuple(sizes.values()), chunk, np.dtype(variable.dtype), attributes)
