import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from commands import OPEN_MPI, TIMEOUT, cli, write_job
from sample_jobs import agents, assert_same_bits, grid, sir

import mpisim
from mpisim.parallel.launch import mpi_library
from mpisim.runner.slurm.script import array_ranges

SWEEP = sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.26, 211)})
SCRIPTS = Path(__file__).parents[2] / "slurm"


def slurm(*line):
    return subprocess.check_output(list(map(str, line)), text=True, timeout=TIMEOUT).strip()


@pytest.fixture
def cluster(here, monkeypatch):
    if not shutil.which("sbatch") or subprocess.run(["scontrol", "ping"], capture_output=True).returncode:
        pytest.skip("needs a Slurm that answers")
    for name, value in (OPEN_MPI | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}).items():
        monkeypatch.setenv(name, value)


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def finish(job_id):
    wait_for(lambda: job_id not in slurm("squeue", "--noheader", "--format=%F").split())


def submit(*arguments):
    output = cli("submit", *arguments).stdout
    return re.search(r"batch job (\d+)", output)[1], output


def test_an_array_into_a_store_with_an_awkward_name(cluster, here):
    store = "it's 100% $HOME.zarr"
    job_id, output = submit(
        write_job("job.toml", SWEEP), "-o", store, "--array", 3, "--ranks", 2, "--", "--hold"
    )
    write_job("job.toml", sir())
    slurm("scontrol", "release", job_id)
    finish(job_id)
    assert "mpisim status 'it'\"'\"'s 100% $HOME.zarr'" in output
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store(store))
    assert ["on 2 ranks" in log.read_text() for log in (here / f"{store}.logs").iterdir()] == [True] * 3
    assert "Nothing to submit" in cli("submit", store, "--array", 3).stdout


def test_a_cancelled_task_is_finished_by_a_second_submit(cluster):
    job_id, _ = submit(write_job("job.toml", SWEEP), "--array", 3, "--", "--hold")
    slurm("scancel", f"{job_id}_1")
    slurm("scontrol", "release", job_id)
    finish(job_id)
    job_id, output = submit("job.toml", "--array", 3)
    assert "1 of 3 parts" in output
    finish(job_id)
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store("job.zarr"))


def test_a_warned_task_checkpoints_and_requeues_itself(cluster, here):
    job = agents(
        8000, agents=2e5, radius=0.0005, step_length=0.001, tables={"output": {"snapshot_every": 8000}}
    )
    job_id, _ = submit(write_job("job.toml", job), "--array", 1, "--ranks", 2)
    wait_for((here / "job.zarr/snapshots/0").exists)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    wait_for(lambda: slurm("squeue", "--noheader", f"--jobs={job_id}", "--format=%t") == "PD")
    # Slurm holds a requeued job for two minutes, but the node clears up after it in seconds.
    time.sleep(8)
    slurm("scontrol", "update", f"JobId={job_id}", "StartTime=now")
    finish(job_id)
    log = next((here / "job.zarr.logs").iterdir()).read_text()
    assert "Requeueing" in log and "resumes after step" in log
    assert_same_bits(mpisim.run(job), mpisim.open_store("job.zarr"))


def test_the_scripts_for_editing_by_hand(cluster, here):
    if "Open MPI" in mpi_library():
        pytest.skip("they are written for MPICH's srun --mpi=pmi2")
    job, small = write_job("job.toml", SWEEP), ["sbatch", "--parsable", "--nodes=1", "--time=10"]
    finish(slurm(*small, "--ntasks-per-node=2", SCRIPTS / "mpi.sbatch", job, "mpi.zarr"))
    array = slurm(*small, "--ntasks=2", SCRIPTS / "array.sbatch", job, "array.zarr")
    finish(slurm(*small, f"--dependency=afterok:{array}", SCRIPTS / "analysis.sbatch", "array.zarr"))
    for store in ("mpi.zarr", "array.zarr"):
        assert_same_bits(mpisim.run(SWEEP), mpisim.open_store(store))
    assert (here / "array.png").stat().st_size > 1000


def test_a_dry_run_prints_a_sound_script_and_makes_nothing(here):
    job = write_job("job.toml", SWEEP)
    script = cli(
        "submit", job, "--array", 3, "--ranks", 4, "--launcher", "mpirun --bind-to core", "--dry-run"
    ).stdout
    assert "mpirun --bind-to core -n 4 " in script and "#SBATCH --ntasks=4" in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert "mpisim sets this itself" in cli("submit", job, "--array", 3, "--", "--array=1-9", code=2).stderr
    assert [path.name for path in here.iterdir()] == ["job.toml"]


def test_parts_beyond_the_largest_array_go_in_further_arrays(here):
    (here / "scontrol").write_text("#!/bin/sh\necho 'MaxArraySize            = 4'\n")
    (here / "scontrol").chmod(0o755)
    environment = os.environ | {"PATH": f"{here}:{os.environ['PATH']}"}
    told = cli("submit", write_job("job.toml", SWEEP), "--array", 6, "--dry-run", env=environment).stderr
    assert re.findall(r"--array=(\S+) .* (\d+)\n", told) == [("0-3", "0"), ("0-1", "4")]
    assert array_ranges([0, 1, 2, 5, 7, 8]) == "0-2,5,7-8"
