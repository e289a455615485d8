"""The data of a fit: a series for each observation, at the model's times."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, product
from pathlib import Path

import numpy as np

from mpisim.errors import InputError, placed
from mpisim.observation.doubts import notes_on_times, warnings_on_times
from mpisim.observation.named_columns import first_state, named_like_compartments
from mpisim.observation.observations import Observation
from mpisim.observation.timeline import Clock, Timeline
from mpisim.tables.gathering import COUNT, Gathered, columns_read, gather
from mpisim.tables.levels import Strata
from mpisim.tables.loading import load
from mpisim.tables.options import Limit, Reading, Timing
from mpisim.tables.timed import Timed, by_time

Parse = Callable[[Mapping[str, str]], tuple[Observation, ...]]

MAX_POINTS = 100_000
# Of a file whose rows a window or `combine` may still bring down to that many points.
MAX_ROWS = 3_000_000


@dataclass(frozen=True)
class Data:
    """`values` is (observation, time), with NaN for a gap. `counted` marks the points that enter the loss.

    `out_of` has the numbers tested, and `lines` each point's line in the file, in the same shape.
    """

    path: str
    observations: tuple[Observation, ...]
    timeline: Timeline
    lines: np.ndarray
    values: np.ndarray
    out_of: np.ndarray
    counted: np.ndarray
    notes: list[str]
    warnings: list[str]
    _request: "_Request" = field(repr=False, compare=False)
    # The state in the first row, if the job has no [initial].
    initial: tuple[float, ...] | None = None

    def first_where(self, condition: np.ndarray) -> str | None:
        """Describe the earliest counted point for which `condition` holds."""
        for time, series in np.argwhere((condition & self.counted).T)[:1]:
            label, value = self.observations[series].label, self.values[series, time]
            date = "" if self.timeline.dates is None else f" on {self.timeline.dates[time]}"
            return f"{self.path}: line {self.lines[series, time]}: '{label}' is {value:.15g}{date}"
        return None

    def columns(self) -> dict[str, np.ndarray]:
        """Return all that the fit takes from the file."""
        times = {"times": self.timeline.times, "since": self.timeline.since}
        tested = {"out_of": self.out_of} if self._request.out_of else {}
        return times | tested | {"values": self.values, "initial": np.array(self.initial or ())}

    def ahead(self, end: float | None) -> "Data":
        """Return the rows after `last`. With `end`, they stop there, or go on to it with no values."""
        clock = self._request.clock
        timeline, more = clock.timeline(), 0
        while end is not None and timeline.times[-1] < end:
            _check_size(self.path, more * len(self.observations), "Set an earlier time.end.")
            more = 2 * more or 16
            timeline = clock.timeline(more)
        start = clock.timed.window.stop
        stop = len(timeline.times) if end is None else int(np.searchsorted(timeline.times, end + 1e-9))
        span = slice(start, max(start, stop))
        return self._request.data(timeline[span], span)


def load_data(
    path: Path,
    reading: Reading,
    timing: Timing,
    parse: Parse,
    observe: Mapping[str, str],
    compartments: Collection[str],
    out_of: Callable[[str], str | None],
    *,
    needs_initial: bool,
) -> Data:
    """`out_of` gives, for an observed column, that of the numbers tested."""
    table = load(path, reading, _limit(timing))
    if len(table.columns) < 2 and timing.combine != "count":
        raise InputError(
            f"{table.path}: has only the column '{table.columns[0]}'. Give times and values, "
            f'or if each row is one case, set {timing.key("combine")} = "count".'
        )
    observations = parse(observe or named_like_compartments(table, timing, compartments))
    tested = {item.column: column for item in observations if (column := out_of(item.column))}
    by_column = {column: list(items) for column, items in groupby(observations, lambda item: item.column)}
    read = (
        columns_read(table, name, _strata_of(items))
        for column, items in by_column.items()
        for name in filter(None, (column, tested.get(column)))
    )
    timed = by_time(table, replace(timing, values=tuple(chain(*read))))
    points = len(observations) * (timed.window.stop - timed.window.start)
    _check_size(table.path, points, "Cut a window with fit.first and fit.last, or thin the rows.")
    clock = Clock(timed, *(any(item.flows(counter) for item in observations) for counter in ("new", "total")))
    data = _Request(clock, observations, tested).data(clock.timeline()[timed.window], timed.window)
    clock.check_window()
    _check_not_empty(data)
    notes = [*table.notes, *timed.notes, *notes_on_times(clock), *data.notes]
    warnings = [*timed.warnings, *warnings_on_times(clock, data.timeline), *data.warnings]
    data = replace(
        data,
        notes=[f"{table.path}: {note}" for note in notes],
        warnings=[f"{table.path}: {warning}." for warning in warnings],
    )
    return _with_first_state(data, timed, compartments) if needs_initial else data


def counts_from_before_start(observations: tuple[Observation, ...], since: np.ndarray) -> np.ndarray:
    """Mark the (series, time) at which `new()` would need the model before t = 0."""
    # A rounding below 0 is 0.
    return np.outer([bool(item.flows("new")) for item in observations], since < -1e-9)


def _strata_of(items: list[Observation]) -> Strata:
    names = [name for name, _ in items[0].levels]
    return {name: list(dict.fromkeys(dict(item.levels)[name] for item in items)) for name in names}


@dataclass(frozen=True)
class _Request:
    clock: Clock
    observations: tuple[Observation, ...]
    out_of: Mapping[str, str]

    def data(self, timeline: Timeline, span: slice) -> Data:
        """`span` is the timeline's place among the file's times, and may reach past them."""
        timed, shape = self.clock.timed, (len(self.observations), len(timeline.times))
        known = slice(min(span.start, len(timed.times)), min(span.stop, len(timed.times)))
        filled = known.stop - known.start
        values, tested, lines = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, int)
        parts = []
        for column in dict.fromkeys(item.column for item in self.observations):
            series = [index for index, item in enumerate(self.observations) if item.column == column]
            with placed(f"fit.observe.{column}"):
                parts.append(self._gather(column, series, known))
                values[series, :filled], lines[series, :filled] = parts[-1].values, parts[-1].lines
                if total := self.out_of.get(column):
                    parts.append(self._gather(total, series, known))
                    tested[series, :filled] = parts[-1].values
                    values[series] = np.where(np.isnan(tested[series]), np.nan, values[series])
        lines[:, :filled] = np.where(lines[:, :filled] > 0, lines[:, :filled], timed.lines()[known])
        early = ~np.isnan(values) & counts_from_before_start(self.observations, timeline.since)
        notes = [note for part in parts for note in part.notes] + [
            f"skipped '{self.observations[series].column}' on line {lines[series, time]}, "
            "as it counts from before t = 0"
            for series, time in np.argwhere(early)
        ]
        warnings = [warning for part in parts for warning in part.warnings]
        counted = ~np.isnan(values) & ~early
        notes, warnings = list(dict.fromkeys(notes)), list(dict.fromkeys(warnings))
        return Data(
            timed.table.path,
            self.observations,
            timeline,
            lines,
            values,
            tested,
            counted,
            notes,
            warnings,
            self,
        )

    def _gather(self, column: str, series: list[int], span: slice) -> Gathered:
        """Return this column's values at the levels of these observations."""
        timed, items = self.clock.timed, [self.observations[index] for index in series]
        is_counted = timed.timing.combine == "count" and column == COUNT
        if not is_counted and timed.table.has(column) and timed.table.find(column) in timed.stamps.columns:
            raise InputError("this column is taken for the times. Name the right one with fit.time.")
        strata = _strata_of(items)
        # A column that is named by its level alone can stand for only one series.
        bare = {item.column for item in self.observations if item.levels} == {column}
        gathered = gather(timed, span, column, strata, bare=bare)
        places = {levels: place for place, levels in enumerate(product(*strata.values()))}
        order = [places[tuple(level for _, level in item.levels)] for item in items]
        notes = [] if is_counted else list(_absent(column, items, gathered.lines[order] == 0))
        return Gathered(
            gathered.values[order], gathered.lines[order], gathered.notes + notes, gathered.warnings
        )


def _absent(column: str, items: list[Observation], absent: np.ndarray) -> Iterator[str]:
    if absent.any():
        label = items[int(np.argmax(absent.any(axis=1)))].label
        yield (
            f"skipped {absent.sum()} points of '{column}' that the file does not have, the first of '{label}'"
        )


def _limit(timing: Timing) -> Limit:
    fit = f"A fit takes up to {MAX_POINTS:,} points"
    if (timing.combine, timing.first, timing.last) == (None, None, None):
        return Limit(
            MAX_POINTS, f"{fit}. Pick a series with fit.rows, add rows up with fit.combine, or thin them."
        )
    return Limit(
        MAX_ROWS, f"{fit}, out of at most so many rows. Pick a series with fit.rows, or cut the file."
    )


def _check_size(path: str, points: int, cure: str) -> None:
    if points > MAX_POINTS:
        raise InputError(f"{path}: has {points:,} points to fit, and the limit is {MAX_POINTS:,}. {cure}")


def _check_not_empty(data: Data) -> None:
    for column in dict.fromkeys(item.column for item in data.observations):
        if np.isnan(data.values[[item.column == column for item in data.observations]]).all():
            raise InputError(
                f"{data.path}: '{column}' has no value in the rows used. Observe another column."
            )


def _with_first_state(data: Data, timed: Timed, compartments: Collection[str]) -> Data:
    counted = data.counted.copy()
    # The model meets these by construction, so they are no evidence.
    counted[[item.value in compartments for item in data.observations], 0] = False
    return replace(data, counted=counted, initial=first_state(timed, data.observations, compartments))
