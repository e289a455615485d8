"""What a store holds alike for every kind of model that has it."""

import numpy as np

from mpisim.job.base_study import Study
from mpisim.store.arrays import Array
from mpisim.store.layout import DAYS, Variable

LOG_LIKELIHOOD = Variable({}, np.float64, {"long_name": "log-likelihood of the data"})
_WINDOWS = {"first_on": "time at which it first held", "time_on": "time for which it held in all"}


def window_variables(named_interventions: int) -> dict[str, Variable]:
    return {
        name: Variable({"intervention": named_interventions}, np.float64, {"long_name": meaning, **DAYS})
        for name, meaning in (_WINDOWS.items() if named_interventions else ())
    }


def date_coordinate(study: Study) -> dict[str, Array]:
    """It follows CF's conventions, which xarray reads as dates. A study with no start has none."""
    if study.start is None or not study.job.output.trajectories:
        return {}
    units = {"units": f"days since {study.start.astype('datetime64[s]')}", "calendar": "proleptic_gregorian"}
    return {"date": Array.known(("time",), study.times, units)}
