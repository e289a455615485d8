"""`mpisim fit`, alone and on real ranks."""

import json
import re
from pathlib import Path

import pytest
import xarray as xr
from commands import cli, write_job


def test_the_shipped_job_prints_what_the_docs_show(here):
    root = Path(__file__).parents[2]
    done = cli("fit", root / "jobs" / "influenza_fit.toml")
    page = (root / "docs" / "fitting.md").read_text(encoding="utf-8")
    assert "1.669226" in done.stdout and done.stdout in page
    # On a busy machine there are lines of progress.
    assert not re.sub(r".*(screening|descending|following).*\n", "", done.stderr)
    assert Path("influenza_fit.fit.zarr").is_dir()


def test_ranks_give_the_same_bits_and_speak_once(influenza):
    influenza["fit"]["loss"] = "negative_binomial"
    influenza["fit"]["observe"] = {"in_bed": "I + 0 * idle"}
    influenza["fit"]["free"]["idle"] = [0, 1]
    job = write_job("flu.toml", influenza)
    for ranks in (1, 3):
        done = cli("fit", job, "-o", f"{ranks}.zarr", "--json", ranks=ranks)
        summary = json.loads(done.stdout, parse_constant=pytest.fail)
        assert summary["estimate"]["beta"] == pytest.approx(1.726641) and summary["stderr"]["idle"] is None
        assert done.stderr.count("cannot determine idle") == 1
    xr.testing.assert_identical(xr.open_zarr("1.zarr"), xr.open_zarr("3.zarr"))


def test_bad_data_end_every_rank_with_one_message(influenza):
    Path("bad.csv").write_text("date,ill\n1978-01-22,3\n1978-01-23,8\n")
    done = cli("fit", write_job("flu.toml", influenza), "--data", "bad.csv", ranks=2, code=2)
    assert done.stderr.count("no column 'in_bed'") == 1 and not Path("flu.fit.zarr").exists()
