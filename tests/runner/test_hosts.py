"""Runs over three hosts that share only TCP and some folders.

$MPISIM_TEST_HOSTS names a folder with `rsh HOST COMMAND`, which reaches h1, h2 and h3, and with `local`,
a disk that is each host's own.
"""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
import xarray as xr
from commands import OPEN_MPI, TIMEOUT, cli, write_job
from kills import popen, ranks_of, send, wait_until
from sample_jobs import agents, changed, everything_on, grid, sir
from stores import assert_same_stores

import mpisim
from mpisim.parallel.launch import matching_mpiexec, mpi_library

HOSTS = Path(os.environ.get("MPISIM_TEST_HOSTS", ""))
SWEEP = sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.05, 0.26, 211)}, time={"save_every": 20})
FILMED = agents(tables={"output": {"snapshot_every": 10}})

pytestmark = pytest.mark.skipif(not HOSTS.name, reason="MPISIM_TEST_HOSTS is not set")


def on(host, *line):
    return [str(HOSTS / "rsh"), host, shlex.join(map(str, line))]


def over_hosts(*arguments):
    if "Open MPI" in mpi_library():
        settings = [f"{name}={value}" for name, value in OPEN_MPI.items()]
        how = ["--mca", "plm_rsh_agent", HOSTS / "rsh"]
        how += ["--mca", "btl", "tcp,self", "--mca", "pml", "ob1", "--map-by", "node", "-H"]
    else:
        settings = ["MPIR_CVAR_CH4_NETMOD=ofi", "FI_PROVIDER=tcp"]
        how = ["-launcher", "rsh", "-launcher-exec", HOSTS / "rsh", "-hosts"]
    launcher = ["env", *settings, matching_mpiexec(), *how, "h1,h2,h3", "-n", 3]
    return on("h1", *launcher, sys.executable, *arguments)


def run(line, code=0):
    done = subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT, input="")
    assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
    return done


def mpisim_over_hosts(*arguments, code=0):
    return run(over_hosts("-m", "mpisim", *arguments), code)


@pytest.fixture
def nfs(here):
    """A folder in which each host remembers for 30 s that a name was absent. Its files are in `server`."""
    if not shutil.which("bindfs"):
        pytest.skip("needs bindfs")
    for name in ("server", "nfs"):
        (here / name).mkdir()
    mount = ["bindfs", "-o", "negative_timeout=30", here / "server", here / "nfs"]
    if any(subprocess.run(on(host, *mount), timeout=TIMEOUT).returncode for host in ("h1", "h2", "h3")):
        pytest.skip("needs FUSE")
    yield
    for host in ("h1", "h2", "h3"):
        run(on(host, "umount", "--lazy", here / "nfs"))


@pytest.mark.parametrize(
    ("job", "sign"),
    [
        (changed(SWEEP, solver={"method": "heun", "dt": 0.005}), "status/c.*"),
        (everything_on(20_011, 60, 2, output={"snapshot_every": 20}), "_run/checkpoints/*/manifest"),
    ],
    ids=["sweep", "agents"],
)
def test_a_killed_run_resumes_to_the_bits_of_one_rank(nfs, here, job, sign):
    mpisim.run(job, "alone.zarr")
    arguments = ["run", write_job("job.toml", job), "-o", "nfs/job.zarr", "--checkpoint-every", 0.2]
    process = popen(over_hosts("-m", "mpisim", *arguments))
    wait_until(lambda: list(here.glob(f"server/job.zarr/{sign}")), process)
    send(ranks := ranks_of(process), signal.SIGKILL)
    _, errors = process.communicate(timeout=TIMEOUT)
    assert len(ranks) == 3 and not xr.open_zarr("server/job.zarr").status.all(), errors
    resumed = mpisim_over_hosts(*arguments)
    assert "damaged" not in resumed.stderr
    assert "done before" in resumed.stdout or "resumes after step" in resumed.stderr
    assert_same_stores("alone.zarr", "server/job.zarr")


SCRIPT = """
import os, sys, mpisim
from mpi4py import MPI
for job, extend in (("job.toml", False), ("wider.toml", True)):
    # Each host now remembers that these are absent.
    [os.path.exists(f"nfs/job.out{name}") for name in ("", "/snapshots/1", "/snapshots/2")]
    result = mpisim.run(job, "nfs/job.out", extend=extend)
    assert (result.status == 1).all() and result.I.notnull().all()
"""


def test_a_script_that_has_looked_for_the_store_and_started_mpi_itself(nfs):
    write_job("job.toml", FILMED | {"replicates": 2})
    mpisim.run(write_job("wider.toml", FILMED | {"replicates": 7}), "alone.zarr")
    assert "damaged" not in run(over_hosts("-c", SCRIPT)).stderr
    assert_same_stores("alone.zarr", "server/job.out")


def test_a_store_on_one_hosts_own_disk_is_refused_and_no_other_is_touched(here):
    mpisim.run(FILMED, "v.zarr")
    stamps = {path: path.stat().st_mtime_ns for path in here.rglob("v.zarr/**/*")}
    local, job = HOSTS / "local" / uuid.uuid4().hex, write_job("job.toml", FILMED | {"seed": 1})
    refusal = mpisim_over_hosts("run", job, "-o", local / "v.zarr", code=2).stderr
    assert "on the host h2" in refusal and "each node's own" in refusal
    run(on("h1", "test", "!", "-e", local))
    cli("run", job, "-o", "begun.zarr", "--part", "1/2")
    for host in ("h1", "h2"):
        run(on(host, "sh", "-c", 'mkdir "$0" && cp -r begun.zarr "$0/v.zarr"', local))
    assert (
        "h2 (and on 1 more) there is another folder"
        in mpisim_over_hosts("run", local / "v.zarr", code=2).stderr
    )
    assert stamps == {path: path.stat().st_mtime_ns for path in here.rglob("v.zarr/**/*")}
    for host in ("h1", "h2"):
        run(on(host, "rm", "-r", local))


def test_info_finds_a_folder_that_is_not_shared(monkeypatch):
    monkeypatch.chdir(HOSTS / "local")
    told = mpisim_over_hosts("info").stdout
    assert "h1 (1), h2 (1), h3 (1)" in told and "cannot hold a store" in told and "scheduling" in told
