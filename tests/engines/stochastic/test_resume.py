"""A random study has the same bits on any ranks, in any parts, and after kills."""

import numpy as np
import xarray as xr
from commands import cli, write_job
from kills import disturb
from laws import random_job
from sample_jobs import assert_same_bits

import mpisim


def test_ranks_parts_and_kills_leave_the_bits_alone(here):
    flows = {"infection": "S -> I: 0.3 * S * I / 10000", "recovery": "I -> R: 0.1 * I"}
    job = random_job(flows, {"S": 9997, "I": 3, "R": 0}, 200, 8000, save_every=50)
    job |= {"solver": {"dt": 0.1}, "sweep": {"method": ["gillespie", "binomial"]}}
    path, rng = write_job("job.toml", job), np.random.default_rng(0)
    calm = mpisim.run(job)
    cli("run", path, "--part", "2/5")
    assert sum(disturb(path, "job.zarr", rng, longest_wait=0.05) for _ in range(2))
    cli("run", path, ranks=2)
    assert_same_bits(calm, xr.open_zarr("job.zarr"))
