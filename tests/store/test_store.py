import json
import resource
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from commands import cli, write_job
from sample_jobs import agents, assert_same_bits, changed, grid, sir

import mpisim

SWEEP = sir(
    sweep={"gamma": grid(0.05, 0.25, 5)},
    sample={"design": "lhs", "points": 4001, "ranges": {"beta": [0.1, 0.5]}},
)


def status(store="job.zarr", *options, code=0):
    return json.loads(cli("status", store, "--json", *options, code=code).stdout)


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def job(here):
    return write_job("job.toml", SWEEP)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_reads_it_without_mpisim(here):
    job = sir(sweep={"method": ["heun", "euler"]}, solver={"dt": 1}, sample=SWEEP["sample"] | {"points": 3})
    mpisim.run(job, "job.zarr")
    check = (
        "import sys, xarray as xr; data = xr.open_zarr('job.zarr').load();"
        "assert 'mpisim' not in sys.modules;"
        "xr.open_zarr('job.zarr', consolidated=False); print(data.peak.loc['heun', :, 'I'].beta.shape)"
    )
    assert subprocess.check_output([sys.executable, "-W", "error", "-c", check], text=True) == "(3,)\n"
    stored = xr.open_zarr("job.zarr")
    assert stored.time.dtype == np.float64 and stored.status.dtype == np.uint8
    assert stored.status.flag_meanings.split()[2] == "went_negative"
    assert stored.attrs["job"]["time"] == {"end": 200, "save_every": 1}
    assert stored.attrs["format_version"] == 1 and stored.attrs["versions"]["mpisim"] == mpisim.__version__


def test_what_has_not_run_is_nan_and_only_that_is_run_next(here, job):
    cli("run", job, "--part", "1/3")
    partial, counts = xr.open_zarr("job.zarr").load(), status()
    assert 0 < counts["done"] == (partial.status == 1).sum() < counts["cases"] == 20_005
    assert (partial.I.isnull() == (partial.status == 0)).all()
    before = {path: stamp for path, stamp in stamps(here / "job.zarr").items() if path.name.startswith("c.")}
    assert "done before" in cli(*counts["command"].split()[1:]).stdout
    assert before.items() <= stamps(here / "job.zarr").items()
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store("job.zarr"))
    finished = stamps(here / "job.zarr")
    assert "Nothing to do" in cli("run", job).stdout
    assert stamps(here / "job.zarr") == finished


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (sir(parameters={"gamma": 0.2}), "parameters.gamma is 0.1 in the store and 0.2 here"),
        (sir(solver={"rtol": 1e-6}), "solver.rtol is 1e-08 in the store"),
        (sir(sweep={"beta": [0.2]}), "sweep.beta is not given in the store"),
        (agents(), "another job"),
    ],
)
def test_another_job_is_refused_by_its_difference(here, other, message):
    mpisim.run(sir(), "job.zarr")
    before = stamps(here)
    with pytest.raises(mpisim.InputError, match=message):
        mpisim.run(other, "job.zarr")
    assert stamps(here) == before


def test_the_same_job_in_other_words_is_the_same_job(here):
    first = mpisim.run(sir(), "job.zarr").load()
    spelt_out = sir(
        initial={"S": 999.0}, time={"end": 2e2, "save_every": 1}, solver={"method": "adaptive"}, seed=0
    )
    assert_same_bits(first, mpisim.run(spelt_out, "job.zarr"))


def test_a_named_file_counts_by_its_values_and_is_frozen(here):
    (here / "cases.csv").write_text("beta\n0.2\n0.3\n")
    (here / "moved.csv").write_bytes(b"BETA\r\n0.20\r\n3e-1\r\n")
    cli("run", write_job("job.toml", sir(sample={"file": "cases.csv"})), "--part", "1/2")
    (here / "cases.csv").write_text("beta\n0.2\n0.4\n")
    assert "the values in sample.file have changed" in cli("run", "job.toml", code=2).stderr
    assert mpisim.run("job.zarr").beta.values.tolist() == [0.2, 0.3]
    cli("run", "job.toml", "--set", "sample.file=moved.csv")


def test_overwrite_removes_only_a_store_and_only_for_a_good_job(here):
    (here / "thesis").mkdir()
    (here / "thesis/chapter.tex").write_text("precious")
    job = write_job("job.toml", sir())
    assert "not an mpisim store" in cli("run", job, "-o", "thesis", "--overwrite", code=2).stderr
    assert (here / "thesis/chapter.tex").exists()
    cli("run", job)
    cli("run", job, "--overwrite", "--set", "parameters.beta=-1", code=2)
    assert status()["done"] == 1
    cli("run", job, "--overwrite", "--set", "sweep.beta=[0.1, 0.3]")
    assert status()["done"] == 2
    assert sorted(path.name for path in here.iterdir()) == ["job.toml", "job.zarr", "thesis"]


def test_missing_and_short_files_are_found_and_worked_out_again(here, job):
    right = mpisim.run(job, "job.zarr").load()
    store = here / "job.zarr"
    (store / "I/c.0.0.0").unlink()
    for name in ("status/c.1.0", "peak/c.2.0.0", "beta/c.0", "time/c.0", "zarr.json", "S/zarr.json"):
        (store / name).write_bytes((store / name).read_bytes()[:5])
    assert status()["pending"] > 0
    assert "missing or damaged" in cli("run", job).stderr
    assert_same_bits(right, xr.open_zarr("job.zarr"))


def test_a_flipped_bit_is_an_error_and_verify_marks_it(here, job):
    right = mpisim.run(job, "job.zarr").load()
    content = bytearray((file := here / "job.zarr/R/c.3.0.0").read_bytes())
    content[1000] ^= 1
    file.write_bytes(content)
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr("job.zarr").R.load()
    assert status()["pending"] == 0
    assert status("job.zarr", "--verify", code=1)["damaged_chunks"] == 1
    assert status()["pending"] > 0
    assert_same_bits(right, mpisim.run(job, "job.zarr"))


@pytest.mark.parametrize("name", ["position/c.2.0.0", "state/c.0.0", "step/c.0", "zarr.json"])
def test_a_damaged_snapshot_is_worked_out_again(here, name):
    job = agents(tables={"output": {"snapshot_every": 10}})
    mpisim.run(job, "job.zarr")
    right = xr.open_zarr("job.zarr/snapshots/0").load()
    (here / "job.zarr/snapshots/0" / name).write_bytes(b"")
    mpisim.run(job, "job.zarr")
    assert_same_bits(right, xr.open_zarr("job.zarr/snapshots/0"))


def test_a_disk_with_no_room_is_a_clear_error_and_the_same_command_resumes(here, job):
    right = mpisim.run(job)
    failed = cli(
        "run", job, code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**18, 2**18))
    )
    assert "Make room on the disk" in failed.stderr
    assert not list(here.rglob("*.partial"))
    assert_same_bits(right, mpisim.run(job, "job.zarr"))


def test_a_resume_on_another_platform_warns_and_is_recorded(here, job, monkeypatch, caplog):
    cli("run", job, "--part", "0/2")
    monkeypatch.setattr("mpisim.runner.platforms.cpu_name", lambda: "abacus")
    platforms = mpisim.run(job, "job.zarr").attrs["platforms"]
    assert len(platforms) == 2 and platforms[1]["cpu"] == "abacus"
    assert "another platform" in caplog.text


def test_a_store_from_a_later_format_is_refused(here):
    mpisim.run(sir(), "job.zarr")
    root = here / "job.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(mpisim.InputError, match="Upgrade mpisim"):
        mpisim.open_store("job.zarr")


def test_the_dry_run_foretells_the_store(here, job):
    told = dict(line.split()[:2] for line in cli("run", job, "--dry-run").stdout.splitlines())
    assert not (here / "job.zarr").exists()
    cli("run", job)
    paths = list((here / "job.zarr").rglob("*"))
    assert told["cases"] == "20,005"
    assert int(told["files"]) == pytest.approx(len(paths), abs=3)
    assert float(told["bytes"]) == pytest.approx(sum(path.stat().st_size for path in paths) / 1e6, rel=0.02)


def test_a_hundred_million_cases_stay_within_a_quota_of_files(here):
    job = changed(SWEEP, sample={"points": 2e7}, output={"trajectories": False})
    cli("run", write_job("job.toml", job), "--part", "7/999999")
    counts = status()
    assert counts["cases"] == 10**8 and counts["done"] > 0
    told = dict(line.split()[:2] for line in cli("run", "job.toml", "--dry-run").stdout.splitlines())
    assert int(told["files"].replace(",", "")) < 51_000
