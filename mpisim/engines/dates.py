"""The coordinate `date`."""

from mpisim.job.base_study import Study
from mpisim.store.arrays import Array


def date_coordinate(study: Study) -> dict[str, Array]:
    """It follows CF's conventions, which xarray reads as dates. A study with no start has none."""
    if study.start is None or not study.job.output.trajectories:
        return {}
    units = {"units": f"days since {study.start.astype('datetime64[s]')}", "calendar": "proleptic_gregorian"}
    return {"date": Array.known(("time",), study.times, units)}
