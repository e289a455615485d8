"""The engine of compartment models."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.engines.protocol import Cost, Work
from mpisim.job.ode_study import OdeStudy
from mpisim.job.solver import SWEEPABLE, Solver
from mpisim.parallel.ranks import Ranks
from mpisim.store.layout import Contents, Variable, curves_and_summaries

_SECONDS_BETWEEN_LOOKS = 0.01
_LANES = 16
_SLOPES_PER_STEP = {"euler": 1, "heun": 2, "rk4": 4, "backward_euler": 20}
_ADAPTIVE_SLOPES = 8000
_SECONDS_PER_FLOW = 1.6e-10


@dataclass(frozen=True)
class CompartmentEngine:
    study: OdeStudy

    def contents(self) -> Contents:
        settings = self.study.settings
        real = np.float32 if settings["precision"] == ["float32"] else np.float64
        variables = curves_and_summaries(self.study, real)
        if "backward_euler" in settings["method"]:
            variables["newton_iterations"] = Variable(
                {}, np.float64, {"long_name": "Newton iterations in all"}
            )
        return Contents("ode", variables)

    def cost(self) -> Cost:
        study, model = self.study, self.study.model
        steps = np.mean(study.times[-1] / np.array(study.settings["dt"]))
        slopes = [
            _ADAPTIVE_SLOPES if method == "adaptive" else steps * _SLOPES_PER_STEP[method]
            for method in study.settings["method"]
        ]
        inputs = len(model.parameters) + len(model.variables) + 2 * len(model.interventions)
        return Cost(
            seconds=float(np.mean(slopes)) * len(model.flows) * _SECONDS_PER_FLOW,
            working_bytes=2 * 8 * (inputs + len(study.cases.sizes)),
            least_chunk=self._lane_filling_length(),
        )

    def compile(self, ranks: Ranks) -> None:
        """Its kernels are compiled at their first call."""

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
        from mpisim.engines.ode.solve import empty_results, solve_into

        study = self.study
        values = study.cases.values(work.cases)
        times = len(study.times) if study.job.output.trajectories else 0
        for solver, members in self._by_solver(values, len(work.cases)):
            own = {name: value[members] if np.ndim(value) else value for name, value in values.items()}
            results = empty_results(study.model, len(members), times, solver.precision)
            solve_into(results, np.arange(len(members)), study.model, solver, own, study.times, halt)
            if halt[0]:
                return
            by_name = results._asdict() | dict(zip(study.variables, results.trajectories, strict=True))
            for name, buffer in work.buffers.items():
                buffer[work.slots[members]] = by_name[name]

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
