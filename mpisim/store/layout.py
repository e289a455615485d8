"""The arrays of a study's results: their names, dimensions, types and attributes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.job.ode_study import OdeStudy
from mpisim.job.status import Status
from mpisim.job.study import Study
from mpisim.store.arrays import Array, chunk_file, counting_index
from mpisim.store.chunks import Chunks

# "day", because older versions of xarray turn "days" into timedeltas.
DAYS = {"units": "day"}
SUMMARIES = {
    "peak": {"long_name": "highest value"},
    "peak_time": {"long_name": "time of the highest value", **DAYS},
    "final": {"long_name": "value at the end"},
}
_STATUS = {
    "long_name": "how the case ended",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}

# Room for the results of some cases: `trajectories` (variable, case, time), and the rest by case.
Buffers = dict[str, np.ndarray]


@dataclass(frozen=True)
class Layout:
    study: Study
    chunks: Chunks

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self.study.model.variables if isinstance(self.study, OdeStudy) else self.study.compartments

    @cached_property
    def real(self) -> np.dtype:
        is_single = isinstance(self.study, OdeStudy) and self.study.setting("precision") == ["float32"]
        return np.dtype(np.float32 if is_single else np.float64)

    @cached_property
    def results(self) -> dict[str, Array]:
        """The arrays that have a file for each chunk, in the order written: `status` last."""
        study, results = self.study, {}
        if study.job.output.trajectories:
            results = {name: self._by_case(self.real, {}, time=len(study.times)) for name in self.variables}
        for name, attributes in SUMMARIES.items():
            results[name] = self._by_case(self.real, attributes, compartment=len(study.compartments))
        if isinstance(study, OdeStudy) and "backward_euler" in study.setting("method"):
            results["newton_iterations"] = self._by_case(
                np.float64, {"long_name": "Newton iterations in all"}
            )
        return results | {"status": self._by_case(np.uint8, _STATUS)}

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
        return indexes | {"compartment": Array.known(("compartment",), np.array(study.compartments, object))}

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
        return (self.chunks.count + 2) * len(self.results) + sampled + 3 * len(self.indexes) + 5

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
        times = len(self.study.times) if self.study.job.output.trajectories else 0
        buffers = {"trajectories": np.empty((len(self.variables), cases, times), self.real)}
        buffers |= {name: np.empty((cases, len(self.study.compartments)), self.real) for name in SUMMARIES}
        return buffers | {"status": np.zeros(cases, np.uint8), "newton_iterations": np.empty(cases)}

    def results_in(self, buffers: Buffers, slots: slice) -> dict[str, np.ndarray]:
        by_name = buffers | dict(zip(self.variables, buffers["trajectories"], strict=True))
        return {name: by_name[name][slots] for name in self.results}

    def _by_case(self, dtype: Any, attributes: dict[str, Any], **inner: int) -> Array:
        cases = self.study.cases
        if cases.sampled:
            attributes = attributes | {"coordinates": " ".join(cases.sampled)}
        sizes = cases.sizes | inner
        chunk = self.chunks.shape + tuple(inner.values())
        return Array(tuple(sizes), tuple(sizes.values()), chunk, np.dtype(dtype), attributes)
