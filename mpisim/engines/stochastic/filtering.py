"""The bootstrap particle filter: an unbiased estimate of the likelihood of a random model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.radii import late_part
from mpisim.engines.compartments.task import Task
from mpisim.engines.stochastic.particles import Particles
from mpisim.engines.stochastic.resampling import resample
from mpisim.errors import InputError
from mpisim.job.solver import Solver
from mpisim.job.status import Remarks, Status
from mpisim.model.model import Model
from mpisim.observation.likelihood import Likelihood, Parameters
from mpisim.observation.observations import Observation, Observer, build_observer
from mpisim.random_keys import keys_for, uniform_for

_NUMBERS_AT_ONCE = 2**23
# What a draw is for.
_MOVING, _RESAMPLING, _TRACING = range(3)


class Filtered(NamedTuple):
    # (case, row): the log of the mean weight, 0 without data, and -inf once all weights have been 0. The sum
    # is the estimate. It is NaN from where a particle went wrong.
    by_row: np.ndarray
    # That of the first particle that went wrong, and else OK.
    status: np.ndarray
    # (case, series, row): the observations of one particle's ancestors, if asked for.
    means: np.ndarray | None
    remarks: Remarks


def particle_filter(
    model: Model,
    solver: Solver,
    values: Parameters,
    likelihood: Likelihood,
    particles: int,
    seed: int,
    streams: np.ndarray,
    halt: np.ndarray,
    trace: bool = False,
) -> Filtered:
    """Filter a case for each of `streams`, which with the seed decide its draws.

    With `trace`, one particle is drawn by the last weights, and goes on through the later rows.
    """
    observer, (series, rows) = _observer(model, likelihood.observations), likelihood.values.shape
    stops = np.union1d(likelihood.times, likelihood.since)
    task = Task(observer.equations, solver, values, stops, np.arange(len(streams)), seed, halt=halt)
    means = np.full((len(streams), series, rows), np.nan) if trace else None
    found = Filtered(np.zeros((len(streams), rows)), np.full(len(streams), Status.OK, np.uint8), means, {})
    numbers = 2 * observer.equations.states + trace * rows * (series + 1)
    most = max(_NUMBERS_AT_ONCE // numbers // particles, 1)
    for first in range(0, len(streams), most):
        members = task.slots[first : first + most]
        _Filter(
            task.only(members), keys_for(seed, streams[members]), observer, likelihood, particles, found
        ).run()
    return found


@lru_cache(16)
def _observer(model: Model, observations: tuple[Observation, ...]) -> Observer:
    observer = build_observer(model, observations)
    if late_part(observer.equations):
        raise InputError(
            "fit.observe: a particle filter cannot observe a spectral_radius that changes during the run. "
            "Observe the compartments or the flows."
        )
    return observer


class _Filter:
    """For the cases of a task, whose slots are their places in `found`."""

    def __init__(
        self,
        task: Task,
        keys: np.ndarray,
        observer: Observer,
        likelihood: Likelihood,
        each: int,
        found: Filtered,
    ) -> None:
        self._task, self._keys, self._observer, self._likelihood = task, keys, observer, likelihood
        self._found, self._each, self._particles = found, each, Particles(task, each)
        self._is_alive = np.ones(len(keys), bool)
        self._moving_keys = keys_for(keys, _MOVING, np.arange(len(task.times))[:, None])
        self._starts = uniform_for(keys, _RESAMPLING, np.arange(len(likelihood.times))[:, None])
        # By its time, the output that a later row's `new()` counts from.
        self._earlier: dict[float, np.ndarray] = {}
        # For each row so far, if tracing: the observations, and the parents that were then drawn.
        self._history: list[tuple[np.ndarray, np.ndarray | None]] = []

    def run(self) -> None:
        likelihood, traces, stops = (
            self._likelihood,
            self._found.means is not None,
            enumerate(self._task.times),
        )
        with_data, time = set(likelihood.rows_with_data.tolist()), -np.inf
        for row in range(len(likelihood.times) if traces else max(with_data, default=-1) + 1):
            while time < likelihood.times[row]:
                stop, time = next(stops)
                self._earlier[time] = self._move(stop, time, row)
            if self._task.halt[0] or not self._is_alive.any():
                return
            means = self._observer.observe(self._earlier[time], self._earlier[likelihood.since[row]])
            needed = likelihood.since[row + 1 :].min(initial=np.inf)
            self._earlier = {past: shown for past, shown in self._earlier.items() if past >= needed}
            parents = self._select(row, means) if row in with_data else None
            self._history += [(means, parents)] * traces
        if self._found.means is not None:
            self._trace(self._found.means)

    def _move(self, stop: int, time: float, row: int) -> np.ndarray:
        shown, statuses = self._particles.run_to(time, self._moving_keys[stop])
        for case in np.flatnonzero(self._is_alive & (statuses.max(axis=1) > Status.OK)).tolist():
            particle = int((statuses[case] > Status.OK).argmax())
            if (status := int(statuses[case, particle])) not in self._found.remarks:
                self._found.remarks[status] = self._particles.explain(case, particle)
            self._end(np.array([case]), row, np.nan, status)
        return shown

    def _select(self, row: int, means: np.ndarray) -> np.ndarray:
        """Weigh the particles by a row of the data, and replace them by draws according to the weights."""
        weights = np.broadcast_to(
            self._likelihood.of_row(row, list(means), self._task.values), means.shape[1:]
        )
        best, parents, sums = weights.max(axis=1), np.empty(weights.size, np.int64), np.empty(len(weights))
        with np.errstate(all="ignore"):
            resample(np.exp(weights - best[:, None], order="C"), self._starts[row], parents, sums)
            estimates = best + np.log(sums / self._each)
        self._found.by_row[self._task.slots[self._is_alive], row] = estimates[self._is_alive]
        if not np.isfinite(best).all():
            self._end(np.flatnonzero(self._is_alive & (best == -np.inf)), row, -np.inf, Status.OK)
            self._end(np.flatnonzero(self._is_alive & ~(best < np.inf)), row, np.nan, Status.OK)
        self._particles.descend_from(parents)
        for time, shown in self._earlier.items():
            self._earlier[time] = shown.reshape(len(shown), -1).take(parents, axis=1).reshape(shown.shape)
        return parents

    def _end(self, cases: np.ndarray, row: int, estimate: float, status: int) -> None:
        slots = self._task.slots[cases]
        self._found.by_row[slots, row:], self._found.status[slots], self._is_alive[cases] = (
            estimate,
            status,
            False,
        )
        self._particles.retire(cases)

    def _trace(self, traced: np.ndarray) -> None:
        cases = np.flatnonzero(self._is_alive)
        places = cases * self._each + (uniform_for(self._keys[cases], _TRACING) * self._each).astype(np.int64)
        for row, (means, parents) in reversed(list(enumerate(self._history))):
            places = places if parents is None else parents[places]
            traced[self._task.slots[cases], :, row] = means.reshape(len(means), -1)[:, places].T
