"""Kills are tried on a random study by `analysis/kill_campaign.py`."""

import xarray as xr
from commands import cli, write_job
from laws import random_job
from sample_jobs import assert_same_bits

import mpisim


def test_a_random_study_has_the_same_bits_in_parts_and_on_ranks(here):
    flows = {"infection": "S -> I: 0.3 * S * I / 5000", "recovery": "I -> R: 0.1 * I"}
    job = random_job(flows, {"S": 4997, "I": 3, "R": 0}, 200, 1001, save_every=50)
    job |= {"solver": {"dt": 0.25}, "sweep": {"method": ["gillespie", "binomial"]}}
    calm, path = mpisim.run(job), write_job("job.toml", job)
    cli("run", path, "--part", "2/3")
    assert 0 < (xr.open_zarr("job.zarr").status.values == 1).mean() < 1
    cli("run", path, ranks=2)
    assert_same_bits(calm, xr.open_zarr("job.zarr"))
