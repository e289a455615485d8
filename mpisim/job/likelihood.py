"""[output] log_likelihood: the data that a study carries, and their likelihood."""

import logging
from collections.abc import Collection
from functools import partial
from pathlib import Path

import numpy as np

from mpisim.errors import InputError
from mpisim.job.cases import Cases
from mpisim.job.fit_data import read_fit_data
from mpisim.job.fit_schema import FitTable
from mpisim.job.measures import check_loss_is_written, check_noise_keys, estimated_noises, measures_of
from mpisim.job.ode_schema import OdeJob
from mpisim.job.rows import Rows
from mpisim.job.series import check_series
from mpisim.job.solver import check_on_grid
from mpisim.job.source import Columns, Source
from mpisim.model.model import Model
from mpisim.observation.data import Parse
from mpisim.observation.likelihood import Likelihood
from mpisim.observation.observations import parse_observations


def compartment_likelihood(source: Source, job: OdeJob, model: Model, cases: Cases) -> Likelihood:
    """The job's solver table has been checked."""
    parameters = [*cases.fixed, *cases.swept, *cases.sampled]
    parse = partial(parse_observations, model=model, parameters=parameters)
    found = study_likelihood(source, job.fit, job.start_text, parse, model.compartments, parameters)
    check_series(model, found.times[-1])
    check_on_grid(np.union1d(found.times, found.since), "fit.data", job.solver, job.end or 0.0, cases.swept)
    return found


def study_likelihood(
    source: Source,
    fit: FitTable | None,
    start: str | None,
    parse: Parse,
    compartments: Collection[str],
    parameters: Collection[str],
) -> Likelihood:
    """`start` is the date of t = 0, and `parse` turns a [fit.observe] into observations."""
    if fit is None or fit.data is None:
        raise InputError('output.log_likelihood: needs data. Add [fit] with, say, data = "cases.csv".')
    check_loss_is_written(fit, "a likelihood")
    check_noise_keys(fit)

    def read(path: Path) -> Columns:
        data = read_fit_data(path, fit, start, parse, compartments, needs_initial=False)
        for message in (*data.notes, *data.warnings):
            logging.getLogger("mpisim").warning("%s", message)
        return Rows.of(data).packed()

    rows = Rows.unpacked(source.input("fit.data", fit.data, read), parse, fit.models)
    for noise in estimated_noises(fit, rows.columns):
        raise InputError(
            f"{noise.place}: missing, and a run estimates nothing. Give a number, or a parameter in quotes, "
            "which can be swept."
        )
    return rows.likelihood(measures_of(fit, rows.columns, parameters))
