"""Write a small store of each kind that came after the first release, and a digest of each one's values.

    PYTHONPATH=tests python tests/released/record_kinds.py FOLDER

Run it once for a format, and never remake what it wrote.
"""

import contextlib
import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import xarray as xr
from agent_jobs import every_feature
from populations import by_age
from sample_jobs import changed, sir

import mpisim

JOBS = Path(__file__).parents[2] / "jobs"


def digest_of(store):
    digest = hashlib.sha256()
    for _, group in sorted(xr.open_groups(store, engine="zarr", decode_times=False).items()):
        for name, variable in sorted(group.variables.items()):
            values = variable.values
            content = repr(values.tolist()).encode() if values.dtype.kind in "OTU" else values.tobytes()
            digest.update(repr((name, variable.dims)).encode() + content)
    return digest.hexdigest()


def record(folder):
    for name in ("influenza_1978.csv", "influenza_posterior.toml"):
        shutil.copy(JOBS / name, folder)
    (folder / "holidays.csv").write_text("date,share\n2021-01-01,1\n2021-01-20,0.6\n2021-02-20,0.9\n")
    strata = by_age(
        time={"start": "2021-01-01", "end": 60, "save_every": 5},
        series={"term": {"file": "holidays.csv", "column": "share", "between": "linear", "outside": "hold"}},
        pulses=[{"at": "2021-01-11", "move": {"campaign": "S -> R: 0.1 * S"}}],
        interventions=[{"name": "lockdown", "from": "sum(I) > 50", "lasts": 7, "set": {"gamma": "term"}}],
        sweep={"R0": [1.5, 2.5]},
        output={"flows": ["infection", "campaign"], "definitions": ["N"]},
    )
    mpisim.run(strata, folder / "strata.zarr")
    data = {"data": "influenza_1978.csv", "start": "1978-01-21", "observe": {"in_bed": "I"}}
    chance = sir(
        replicates=3,
        parameters={"beta": 1.7, "gamma": 0.5},
        initial={"S": 760, "I": 3},
        time={"end": 14},
        solver={"dt": 0.25},
        sweep={"method": ["adaptive", "gillespie", "binomial"]},
        fit=data | {"loss": "negative_binomial", "dispersion": 5, "particles": 50},
        output={"log_likelihood": True},
    )
    mpisim.run(chance, folder / "chance.zarr")
    mpisim.run(changed(every_feature(150, 12), output={"snapshot_every": 12}), folder / "own_agents.zarr")
    mpisim.posterior("influenza_posterior.toml", folder / "posterior.zarr", draws=200)
    for file in (*folder.glob("*.csv"), *folder.glob("*.toml")):
        file.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        with contextlib.chdir(scratch):
            record(Path())
        digests = {store.name: digest_of(store) for store in sorted(Path(scratch).iterdir())}
        shutil.make_archive(str(Path(sys.argv[1], "stores")), "zip", scratch)
    Path(sys.argv[1], "digests.json").write_text(json.dumps(digests, indent=1) + "\n")
