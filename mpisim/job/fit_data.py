"""The data that [fit] names, checked against its losses."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from mpisim.job.fit_schema import FitTable
from mpisim.observation.data import Data, Parse, load_data
from mpisim.observation.value_checks import check_values, odd_counts


def read_fit_data(
    path: Path,
    fit: FitTable,
    start: str | None,
    parse: Parse,
    compartments: Collection[str],
    *,
    needs_initial: bool,
) -> Data:
    """`start` is the job's date of t = 0, and `parse` turns a [fit.observe] into observations."""

    def out_of(column: str) -> str | None:
        return str(fit.noise_of(column)[1]) if fit.loss_of(column) == "binomial" else None

    timing = fit.timing(start, "fit")
    data = load_data(
        path, fit.reading(), timing, parse, fit.models, compartments, out_of, needs_initial=needs_initial
    )
    check_values(data, fit.loss_of)
    return replace(data, warnings=[*data.warnings, *odd_counts(data)])
