"""The log-likelihood of the data, given the runs of agent cases themselves."""

from typing import Any

import numpy as np

from mpisim.engines.protocol import Work
from mpisim.job.agent_study import AgentStudy
from mpisim.job.status import Status
from mpisim.model.functions import evaluate
from mpisim.observation.likelihood import NO_NUMBER, Likelihood


def add_likelihood(study: AgentStudy, likelihood: Likelihood, work: Work, counts: np.ndarray) -> None:
    """Fill it in for cases that have their status. `counts` is (case, step, variable), flows as totals."""
    parameters = study.cases.values(work.cases)
    now, before = (
        counts[:, study.times.searchsorted(times)] for times in (likelihood.times, likelihood.since)
    )
    values: dict[str, Any] = {name: np.reshape(value, (-1, 1)) for name, value in parameters.items()}
    for column, name in enumerate(study.variables):
        values |= {name: now[..., column], f"total({name})": now[..., column]}
        values[f"new({name})"] = now[..., column] - before[..., column]
    predicted = np.empty((len(counts), *likelihood.values.shape))
    for series, observation in enumerate(likelihood.observations):
        predicted[:, series] = evaluate(observation.value, values | {"t": likelihood.times})
    totals, status = (
        likelihood.of_points(predicted, parameters).sum(axis=1),
        work.buffers["status"][work.slots],
    )
    work.buffers["log_likelihood"][work.slots] = np.where(status == Status.OK, totals, np.nan)
    if (has_none := np.isnan(totals) & (status == Status.OK)).any():
        work.buffers["status"][work.slots[has_none]] = Status.NOT_FINITE
        work.remarks[Status.NOT_FINITE] = NO_NUMBER
