"""The rows of [fit]'s data as plain arrays, which a store can keep."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mpisim.job.source import Columns
from mpisim.observation.data import Data, Parse
from mpisim.observation.likelihood import Likelihood, Measure
from mpisim.observation.observations import Observation
from mpisim.observation.timeline import Timeline


@dataclass(frozen=True)
class Rows:
    """`values`, `held_out` and `out_of` are (series, row). A value that is no evidence is NaN."""

    observations: tuple[Observation, ...]
    timeline: Timeline
    values: np.ndarray
    held_out: np.ndarray
    out_of: np.ndarray
    # How many rows are fitted. Those after them are forecast.
    fitted: int
    # The state in the first row, if the job has no [initial].
    initial: tuple[float, ...] | None

    @classmethod
    def of(cls, data: Data, ahead: Data | None = None) -> "Rows":
        parts = [data] if ahead is None else [data, ahead]
        values = np.hstack([np.where(part.counted, part.values, np.nan) for part in parts])
        is_fitted = np.arange(values.shape[1]) < (fitted := len(data.timeline.times))
        arrays = [name for name, value in vars(data.timeline).items() if isinstance(value, np.ndarray)]
        joined: Any = {name: np.hstack([getattr(part.timeline, name) for part in parts]) for name in arrays}
        return cls(
            data.observations,
            replace(data.timeline, **joined),
            np.where(is_fitted, values, np.nan),
            np.where(is_fitted, np.nan, values),
            np.hstack([part.out_of for part in parts]),
            fitted,
            data.initial,
        )

    @classmethod
    def unpacked(cls, packed: Columns, parse: Parse, models: Mapping[str, str]) -> "Rows":
        """`models` is [fit.observe]. A column that it lacks is named like its compartment."""
        rest = json.loads(packed["rest"].tobytes())
        parsed = parse({column: models.get(column, column) for column in rest["columns"]})
        dated: Any = {
            name: np.array(text) if isinstance(text, list) else text for name, text in rest["dated"].items()
        }
        timeline, initial = Timeline(packed["times"], packed["since"], **dated), rest["initial"]
        arrays = packed["values"], packed["held_out"], packed["out_of"]
        return cls(parsed, timeline, *arrays, rest["fitted"], initial and tuple(initial))

    def packed(self) -> Columns:
        """Return numbers alone, as `Source.input` takes them."""
        timeline = self.timeline
        dated = {item.name: np.array(getattr(timeline, item.name)).tolist() for item in fields(timeline)[2:]}
        rest = {"columns": self.columns, "dated": dated, "fitted": self.fitted, "initial": self.initial}
        arrays = {"values": self.values, "held_out": self.held_out, "out_of": self.out_of}
        text = np.frombuffer(json.dumps(rest).encode(), np.uint8)
        return arrays | {"times": timeline.times, "since": timeline.since, "rest": text}

    @property
    def times(self) -> np.ndarray:
        return self.timeline.times

    @property
    def columns(self) -> list[str]:
        """The key in [fit.observe] of each series."""
        return [observation.column for observation in self.observations]

    def likelihood(self, measures: tuple[Measure, ...], origin: float = 0.0) -> Likelihood:
        """`origin` is the time of the model's initial state."""
        times, since = self.times - origin, np.maximum(self.timeline.since - origin, 0)
        return Likelihood(self.observations, measures, times, since, self.values, self.out_of)
