"""Outputs that hold a spectral radius which changes during a run, such as Rt.

No kernel finds eigenvalues. So it saves what such outputs depend on, and NumPy works them out afterwards.
Their peaks are therefore those of the saved times.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpisim.engines.compartments.task import Task
from mpisim.job.status import Status
from mpisim.model.equations import Equations, Output, Pace, Radius
from mpisim.model.numeric import given_values
from mpisim.store.layout import Buffers

# No name of a job can be this.
_GIVEN = "(given)"
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class LatePart:
    whole: Equations
    # With `given` saved in place of the late outputs and totals.
    early: Equations
    given: np.ndarray
    is_late: np.ndarray

    def pieces(self, task: Task) -> int:
        return min(
            -(-len(task.slots) * len(task.times) * self.whole.rows // _NUMBERS_AT_ONCE), len(task.slots)
        )

    def completed(self, results: Buffers, task: Task) -> Buffers:
        cases, times, equations = len(task.slots), task.times, self.whole
        by_time = {
            name: np.repeat(value, len(times)) if np.ndim(value) else value
            for name, value in task.values.items()
        }
        values = given_values(equations, by_time)
        values[self.given] = results.pop(_GIVEN).swapaxes(0, 1).reshape(len(self.given), -1)
        values[np.array([equations.time])] = np.tile(times, cases)[None]
        values.work_out(
            equations.needed_for(*(item.rows for item in self._late(equations.outputs + equations.totals)))
        )

        def curves(item: Output) -> np.ndarray:
            return values[item.rows].cumsum(axis=1)[:, -1].reshape(-1, cases, len(times)).swapaxes(0, 1)

        for output in self._late(equations.outputs):
            shape = [len(equations.strata[name]) for name in output.strata]
            results[output.name] = curves(output).reshape(cases, *shape, len(times))
        spoiler = np.where(results["status"] >= Status.NOT_FINITE, np.nan, 0.0)
        for total in self._late(equations.totals):
            curve, column = curves(total)[:, 0], equations.totals.index(total)
            found = {
                "peak": curve.max(axis=1),
                "peak_time": times[curve.argmax(axis=1)],
                "final": curve[:, -1],
            }
            for name, summary in found.items():
                results[name][:, column] = summary + spoiler
        return results

    def _late(self, outputs: tuple[Output, ...]) -> list[Output]:
        return [output for output in outputs if self.is_late[output.rows].any()]


def late_part(equations: Equations) -> LatePart | None:
    radii = [block.out[0] for block in equations.blocks if isinstance(block, Radius)]
    if not (changing := [row for row in radii if equations.pace[row] > Pace.FIXED]):
        return None
    is_late, is_given = np.isin(np.arange(equations.rows), changing), equations.pace > Pace.FIXED
    for block in equations.blocks:
        is_late[block.out] |= is_late[block.reads].any()
        is_given[block.out] = False
    is_given[equations.time] = False
    given, placeholder = np.flatnonzero(is_given), Output("", (), np.zeros((1, 1), np.int64))
    early = replace(
        equations,
        strata={**equations.strata, _GIVEN: tuple(map(str, given))},
        outputs=(
            *(output for output in equations.outputs if not is_late[output.rows].any()),
            Output(_GIVEN, (_GIVEN,), given[:, None]),
        ),
        totals=tuple(placeholder if is_late[total.rows].any() else total for total in equations.totals),
    )
    return LatePart(equations, early, given, is_late)
