"""Many copies of each case, which can be run on to a time, and replaced by copies of one another."""

from importlib import import_module

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.arrays import Cases
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.task import Task
from mpisim.engines.stochastic.roster import Draws
from mpisim.engines.stochastic.rows import MOST_EVENTS
from mpisim.engines.stochastic.runs import Run
from mpisim.job.methods import METHODS
from mpisim.job.status import Status
from mpisim.random_keys import counters_from

# For one particle, from one row of the data to the next. All of a case's particles may explode together.
MOST_PARTICLE_EVENTS = MOST_EVENTS // 100


class Particles:
    """`each` for every case of a task, whose equations have one output and no totals."""

    def __init__(self, task: Task, each: int) -> None:
        (output,), count = task.equations.outputs, len(task.slots) * each
        self._task, self._each = task, each
        self._shown, self._status = np.zeros((count, len(output.rows), 1)), np.zeros(count, np.uint8)
        results: dict[str, np.ndarray] = {
            name: np.empty((count, 0)) for name in ("peak", "peak_time", "final")
        }
        results |= {output.name: self._shown, "status": self._status}
        prepare = import_module(f"mpisim.engines.{METHODS[task.solver.method].solver}").prepare
        self._run: Run = prepare(results, task, count)
        cases = _resumable(self._run.program, self._run.batch.cases)
        self._cases = cases._replace(values=cases.values.repeat(each, axis=0))
        # Those that the next run starts from, and those that the last did.
        self._parents = self._last_parents = self._everyone = np.arange(count)
        self._offsets = counters_from(np.zeros(1, np.uint64), np.arange(each))
        self._last_values = self._cases.values.copy()
        self._sink = self._run.batch.sink._replace(times=self._run.batch.sink.times[len(task.times) - 1 :])

    def run_to(self, time: float, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the output (row, case, particle) and the status (case, particle). Each case has a key."""
        keys = (keys[:, None] + self._offsets).ravel()
        cases, self._draws = self._cases, Draws(keys, MOST_PARTICLE_EVENTS, True)
        cases.values.take(self._parents, axis=0, out=self._last_values, mode="clip")
        self._cases, self._last_values = cases._replace(values=self._last_values), cases.values
        self._last_parents, self._parents = self._parents, self._everyone
        cases.clock[clock.TIME], cases.clock[clock.END] = cases.clock[clock.END], time
        self._sink.times[0] = time
        self._run.go(self._cases, self._sink, self._draws)
        shape = (-1, len(self._task.slots), self._each)
        return self._shown[:, :, 0].T.reshape(shape).copy(), self._status.reshape(shape[1:]).copy()

    def descend_from(self, parents: np.ndarray) -> None:
        self._parents = parents if self._parents is self._everyone else self._parents[parents]

    def retire(self, cases: np.ndarray) -> None:
        """From now on, these cases' particles end at once."""
        by_case = self._cases.values.reshape(len(self._task.slots), self._each, -1)
        by_case[cases, :, self._cases.sheet_rows] = Status.NO_LIKELIHOOD

    def explain(self, case: int, particle: int) -> str:
        """Say what went wrong with a particle in the last run, by running it again alone."""
        place = case * self._each + particle
        alone = self._cases._replace(values=self._last_values[self._last_parents[[place]]])
        self._run.go(alone, self._sink, self._draws._replace(keys=self._draws.keys[[place]]))
        return self._run.explain(self._task.only(np.array([case])), self._draws)


def _resumable(program: Program, cases: Cases) -> Cases:
    """Return the same cases, with all that a lane has to remember among their values. They stand at t = 0."""
    equations = program.equations
    sheet_rows, clock_rows = (
        [*program.input_rows, *(item.switch for item in equations.interventions)],
        [clock.FAULT],
    )
    for series in equations.series:
        sheet_rows += [series.origin, *series.coefficients.ravel()]
    if timetable := range(program.first_peak_time, program.clock.rows):
        clock_rows += [clock.ACTIONS, clock.LAST_SETTLED, *timetable]
    borders = np.cumsum([cases.sheet_rows, cases.clock_rows])
    given = zip(np.split(cases.rows, borders), np.split(cases.values, borders, axis=1), strict=True)
    wanted = (sheet_rows, clock_rows, list(range(equations.states)))
    columns = []
    for shared, rows, (own_rows, own) in zip(
        (np.zeros(equations.rows), cases.clock, cases.case), wanted, given, strict=True
    ):
        by_row = dict(zip(own_rows.tolist(), own.T, strict=True))
        columns += [by_row[row] if row in by_row else np.full(len(cases.values), shared[row]) for row in rows]
    start = cases.clock[: program.first_peak_time].copy()
    start[clock.END] = 0.0
    places = np.array([row for part in wanted for row in part], np.int64)
    return Cases(
        np.empty(0), start, places, len(sheet_rows), len(clock_rows), np.column_stack(columns), cases.halt
    )
