"""The engine of compartment models."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisim.engines.compartments.solve import solve, solve_into
from mpisim.engines.compartments.task import Task
from mpisim.engines.compartments.variables import intervention_names, variables_of
from mpisim.engines.compartments.windows import windows_of
from mpisim.engines.protocol import Cost, Work
from mpisim.engines.variables import LOG_LIKELIHOOD, date_coordinate
from mpisim.job.fit_schema import particles_of
from mpisim.job.methods import METHODS, Method
from mpisim.job.ode_study import OdeStudy
from mpisim.job.solver import SWEEPABLE, Solver
from mpisim.job.status import Remarks
from mpisim.job.windows import Windows
from mpisim.model.numeric import fixed_values
from mpisim.parallel.ranks import Ranks
from mpisim.store.arrays import Array
from mpisim.store.layout import Buffers, Contents

_SECONDS_BETWEEN_LOOKS = 0.01
_LANES = 16
_REFERENCE = Solver(rtol=1e-14, atol=1e-14)
_SECONDS_PER_TERM = 1e-10


@dataclass(frozen=True)
class CompartmentEngine:
    study: OdeStudy

    def contents(self) -> Contents:
        study, equations, settings = self.study, self.study.model.equations, self.study.settings
        real = np.float32 if settings["precision"] == ["float32"] else np.float64
        times = len(study.times) if study.job.output.trajectories else 0
        variables = variables_of(equations, times, real, settings["method"])
        if study.job.output.log_likelihood:
            variables["log_likelihood"] = LOG_LIKELIHOOD
        labels = {**equations.strata, "intervention": intervention_names(equations)}
        used = {name for variable in variables.values() for name in variable.sizes}
        coordinates = {
            name: Array.known((name,), np.array(labels[name], object)) for name in labels if name in used
        }
        return Contents("ode", variables, coordinates | date_coordinate(study))

    def cost(self) -> Cost:
        study, equations = self.study, self.study.model.equations
        slopes = [METHODS[name].slopes * self._repeats(METHODS[name]) for name in study.settings["method"]]
        rates = [flow.amount for flow in equations.flows]
        terms = sum(map(len, rates)) + sum(block.reads.size for block in equations.needed_for(*rates)) / 4
        knots = sum(series.coefficients.size * len(series.times) for series in equations.series)
        inputs = len(equations.parameters) + equations.people + 11 * len(equations.interventions) + knots
        if study.likelihood and any(METHODS[name].is_random for name in study.settings["method"]):
            terms *= 1 + particles_of(study.job.fit)
        return Cost(
            seconds=float(np.mean([own.mean() for own in slopes])) * terms * _SECONDS_PER_TERM,
            working_bytes=2 * 8 * (inputs + len(study.cases.sizes)),
            least_chunk=self._lane_filling_length(),
            unbroken_seconds=max(own.max() for own in slopes) * terms * _SECONDS_PER_TERM * _LANES,
        )

    def _repeats(self, method: Method) -> np.ndarray:
        study, equations = self.study, self.study.model.equations
        if "dt" in method.keys:
            return study.times[-1] / np.array(study.settings["dt"])
        if not method.is_random:
            return np.ones(1)
        first = fixed_values(equations, study.cases.values(np.arange(1)), equations.initial)[
            equations.initial
        ]
        return np.clip(np.nan_to_num(first.sum(axis=0)), 300, 5e7)

    def compile(self, ranks: Ranks) -> None:
        """Each rank warms another of the methods' loops, on a case that ends at once."""
        study, settings = self.study, self.study.settings
        by_loop = {METHODS[name].solver: name for name in settings["method"]}
        kinds = [
            {"method": name, "precision": real} for name in by_loop.values() for real in settings["precision"]
        ]
        for kind in kinds[ranks.rank :: ranks.size] if min(len(kinds), ranks.size) > 1 else ():
            solver = study.solver(kind | {"dt": settings["dt"][0]})
            solve(study.model.equations, solver, study.cases.values(np.arange(1)), np.zeros(1))

    def windows(self, case: int, curve: Callable[[str], np.ndarray]) -> Windows:
        return windows_of(self.study, case)

    def reference(self, cases: np.ndarray) -> Buffers:
        study = self.study
        values = {name: value for name, value in study.cases.values(cases).items() if name not in SWEEPABLE}
        return solve(study.model.equations, _REFERENCE, values, study.times)

    def solve(self, work: Work) -> bool:
        """The kernel runs in a second thread while this one sleeps, since Python handles signals, and
        some MPI libraries answer other ranks, only outside a kernel.
        """
        halt = np.zeros(1, np.uint8)
        with ThreadPoolExecutor(1) as thread:
            solving = thread.submit(self._solve, work, halt)
            try:
                while wait([solving], _SECONDS_BETWEEN_LOOKS).not_done:
                    if work.heartbeat.beat():
                        return False
            finally:
                halt[0] = 1
        solving.result()
        work.heartbeat.add_work(len(work.cases))
        return True

    def _solve(self, work: Work, halt: np.ndarray) -> None:
        study, values = self.study, self.study.cases.values(work.cases)
        task = Task(
            study.model.equations, Solver(), values, study.times, work.slots, study.job.seed, True, halt
        )
        for solver, members in self._by_solver(values, len(work.cases)):
            if not halt[0]:
                for status, remark in self._solve_into(
                    work.buffers, replace(task.only(members), solver=solver)
                ).items():
                    work.remarks.setdefault(int(status), remark)

    def _solve_into(self, results: Buffers, task: Task) -> Remarks:
        if self.study.likelihood is None:
            return solve_into(results, task)
        from mpisim.engines.compartments.likelihood import solve_with_likelihood

        return solve_with_likelihood(results, task, self.study, self.study.likelihood)

    def _by_solver(self, values: dict[str, Any], cases: int) -> Iterator[tuple[Solver, np.ndarray]]:
        swept, kinds = (
            [name for name in SWEEPABLE if name in self.study.cases.swept],
            np.zeros(cases, np.int64),
        )
        for name in swept:
            distinct, kind = np.unique(values[name], return_inverse=True)
            kinds = kinds * len(distinct) + kind
        order = np.argsort(kinds, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            yield self.study.solver({name: values[name][members[0]].item() for name in swept}), members

    def _lane_filling_length(self) -> int:
        """Return the length at which a chunk has a full block of cases for each solver in it."""
        length, alike = 1, 1
        solvers_passed = 1
        for name, size in reversed(self.study.cases.sizes.items()):
            if name in SWEEPABLE:
                solvers_passed *= size
            elif alike < _LANES and size > 1:
                alike *= min(size, math.ceil(_LANES / alike))
                length = alike * solvers_passed
        return length
