import re
from pathlib import Path

import pytest

from mpisim.job.fields import validated
from mpisim.job.fit_data import read_fit_data
from mpisim.job.fit_schema import FitTable
from mpisim.observation.observations import Observation


@pytest.fixture
def data_of(here):
    """Read text as a fit would, with no model. Keywords go into [fit], and `by` gives the strata."""

    def read(text, /, *, by=None, time_start=None, **keys):
        def parse(observe):
            levels = [()]
            for stratum, labels in (by or {}).items():
                levels = [(*known, (stratum, label)) for known in levels for label in labels]
            return tuple(
                Observation(column, re.sub(r"^sum ", "", value), own)
                for column, value in observe.items()
                for own in ([()] if value.startswith("sum ") else levels)
            )

        Path("data.csv").write_text(text, encoding="utf-8")
        fit = validated(FitTable, {"observe": {"cases": "new(infection)"}} | keys)
        return read_fit_data(
            Path("data.csv"), fit, fit.start or time_start, parse, "SIR", needs_initial=False
        )

    return read
