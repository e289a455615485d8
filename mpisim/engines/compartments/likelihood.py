"""The log-likelihood of cases of a compartment model, by any method."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpisim.engines.compartments.prediction import Predictor
from mpisim.engines.compartments.solve import solve_into
from mpisim.engines.compartments.task import Task
from mpisim.job.fit_schema import particles_of
from mpisim.job.ode_study import OdeStudy
from mpisim.job.solver import Solver, is_random
from mpisim.job.status import Remarks, Status
from mpisim.model.model import Model
from mpisim.observation.likelihood import NO_NUMBER, Likelihood, Parameters
from mpisim.store.layout import Buffers

# Enough to hide Python's share of each row, and few enough to stay in the cache.
_PARTICLES_AT_ONCE = 2**16
_NO_PARTICLE = "Raise fit.particles, or allow the data more noise."


class Scores(NamedTuple):
    """`log_likelihood` is NaN for a case that failed, and -inf for one that cannot have given the data."""

    log_likelihood: np.ndarray
    status: np.ndarray
    remarks: Remarks
    # (case, series, row), if asked for. For a random method, those of one run that the data have chosen.
    means: np.ndarray | None


@dataclass(frozen=True)
class Scorer:
    model: Model
    solver: Solver
    likelihood: Likelihood
    # These two are for the particle filter of a random method.
    particles: int
    seed: int

    @property
    def cases_at_once(self) -> int:
        if is_random(self.solver.method):
            return max(_PARTICLES_AT_ONCE // self.particles, 1)
        return self._predictor.cases_at_once

    def score(
        self, values: Parameters, streams: np.ndarray, halt: np.ndarray | None = None, trace: bool = False
    ) -> Scores:
        """There is a case for each of `streams`, which with the seed decide a filter's draws."""
        halt = np.zeros(1, np.uint8) if halt is None else halt
        total, status, remarks, means = (
            self._filtered(values, streams, halt, trace)
            if is_random(self.solver.method)
            else self._solved(values, halt)
        )
        total, status = np.resize(total, len(streams)), np.resize(status, len(streams))
        if (has_none := (status == Status.OK) & ~(total < np.inf)).any():
            status[has_none] = Status.NOT_FINITE
            remarks = {Status.NOT_FINITE: NO_NUMBER} | remarks
        return Scores(np.where(status == Status.OK, total, np.nan), status, remarks, means if trace else None)

    @cached_property
    def _predictor(self) -> Predictor:
        likelihood = self.likelihood
        return Predictor(
            self.model, self.solver, {}, likelihood.observations, likelihood.times, likelihood.since
        )

    def _solved(self, values: Parameters, halt: np.ndarray) -> Scores:
        means, status = self._predictor.predict_with_status(values, halt)
        return Scores(self.likelihood.of_points(means, values).sum(axis=1), status, {}, means)

    def _filtered(self, values: Parameters, streams: np.ndarray, halt: np.ndarray, trace: bool) -> Scores:
        from mpisim.engines.stochastic.filtering import particle_filter

        found = particle_filter(
            self.model, self.solver, values, self.likelihood, self.particles, self.seed, streams, halt, trace
        )
        return Scores(found.by_row.sum(axis=1), found.status, found.remarks, found.means)


def solve_with_likelihood(results: Buffers, task: Task, study: OdeStudy, likelihood: Likelihood) -> Remarks:
    """As `solve_into`, and fill `log_likelihood` too."""
    scorer = Scorer(study.model, task.solver, likelihood, particles_of(study.job.fit), task.seed)
    # A checkpoint may take any case that has a status, so the solver's own is held back until it is final.
    solved, everyone = np.zeros_like(results["status"]), np.arange(len(task.slots))
    of_solver, of_scorer = Remarks(), Remarks()
    for first in everyone[:: scorer.cases_at_once]:
        piece = task.only(everyone[first : first + scorer.cases_at_once])
        streams = np.broadcast_to(piece.values.get("replicate", 0), len(piece.slots)).astype(np.uint64)
        scores = scorer.score(piece.values, streams, task.halt)
        of_solver = solve_into(results | {"status": solved}, piece) | of_solver
        if task.halt[0]:
            break
        is_lost = np.isneginf(scores.log_likelihood) & is_random(task.solver.method)
        own, scored = solved[piece.slots], np.where(is_lost, Status.NO_LIKELIHOOD, scores.status)
        said = {Status.NO_LIKELIHOOD.value: _NO_PARTICLE} | scores.remarks
        of_scorer = {flag: text for flag, text in said.items() if flag in scored} | of_scorer
        results["log_likelihood"][piece.slots] = scores.log_likelihood
        results["status"][piece.slots] = np.where(own == Status.OK, scored, own)
    return of_scorer | of_solver
