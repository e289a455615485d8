"""Every job in jobs/ is valid as it stands, and runs and can be drawn once it is shrunk."""

import shutil
import tomllib
from pathlib import Path

import pytest
from commands import write_job

import mpisim
from mpisim.job.source import read_source
from mpisim.job.study import build_study

FOLDER = Path(__file__).parent.parent / "jobs"
JOBS = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)


def shrunk(job):
    for name, values in job.get("sweep", {}).items():
        job["sweep"][name] = values[:3] if isinstance(values, list) else values | {"points": 3}
    if "points" in job.get("sample", {}):
        job["sample"]["points"] = 8
    if "replicates" in job:
        job["replicates"] = 2
    if job["model"].get("name") == "agents":
        job["time"]["steps"] = 20
        job["parameters"] |= {"agents": 300, "infected": 3}
    return job


@JOBS
def test_a_job_starts_with_what_it_shows_and_its_command(path):
    header = path.read_text("utf-8").split("\n\n")[0].splitlines()
    assert all(line.startswith("#") for line in header)
    assert any("mpisim " in line and path.name in line for line in header[1:])


@JOBS
def test_a_job_runs_and_can_be_drawn(path, here):
    job = tomllib.loads(path.read_text("utf-8"))
    for table in FOLDER.glob("*.csv"):
        shutil.copy(table, here)
    if stored := job.get("sample", {}).get("posterior"):
        mpisim.posterior(FOLDER / stored.replace(".posterior.zarr", ".toml"), stored, draws=400)
    if "priors" in job.get("fit", {}):
        assert mpisim.posterior(path, "study.zarr").attrs["warnings"] == []
    elif "fit" in job:
        fitted = mpisim.fit(path, "study.zarr")
        assert ((fitted.lower < fitted.estimate) & (fitted.estimate < fitted.upper)).all()
    else:
        build_study(read_source(shutil.copy(path, here)))
        status = mpisim.run(write_job("job.toml", shrunk(job)), "study.zarr").status
        assert (status == 1).all()
    assert mpisim.analysis.plot("study.zarr").axes[0].has_data()
