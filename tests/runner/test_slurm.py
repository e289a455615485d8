import os
import pty
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from commands import OPEN_MPI, TIMEOUT, cli, write_job
from sample_jobs import agents, assert_same_bits, changed, grid, sir

import mpisim
from mpisim.parallel.launch import mpi_library, slurm_plugin
from mpisim.runner.slurm.script import array_ranges
from mpisim.runner.slurm.submit import launcher_for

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


def test_an_array_into_a_store_with_an_awkward_name_from_an_awkward_folder(cluster, here):
    store, job = "it's 100% $HOME.zarr", write_job("job.toml", SWEEP)
    job_id, output = submit(job, "-o", store, "--array", "2%1", "--ranks", 2, "--", "--hold")
    assert "ArrayTaskThrottle=1" in slurm("scontrol", "show", "job", job_id)
    write_job("job.toml", sir())
    (here / "random.py").write_text("raise SystemExit(3)")
    slurm("scontrol", "release", job_id)
    finish(job_id)
    (here / "random.py").unlink()
    assert "mpisim status 'it'\"'\"'s 100% $HOME.zarr'" in output
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store(store))
    assert ["on 2 ranks" in log.read_text() for log in (here / f"{store}.logs").iterdir()] == [True] * 2
    assert "Nothing to submit" in cli("submit", store, "--array", 3).stdout


def test_a_cancelled_task_of_an_extension_is_finished_by_a_second_submit(cluster, here):
    mpisim.run(changed(SWEEP, sweep={"beta": grid(0.1, 0.5, 21)}), "job.zarr")
    job_id, _ = submit(write_job("job.toml", SWEEP), "--extend", "--array", 2, "--", "--hold")
    slurm("scancel", f"{job_id}_1")
    slurm("scontrol", "release", job_id)
    finish(job_id)
    job_id, output = submit("job.toml", "--array", 2)
    assert "1 of 2 parts" in output
    finish(job_id)
    assert_same_bits(mpisim.run(SWEEP), mpisim.open_store("job.zarr"))
    ran = [re.search(r"Ran ([\d,]+)", log.read_text())[1] for log in (here / "job.zarr.logs").iterdir()]
    assert sum(int(count.replace(",", "")) for count in ran) == 20 * 211


def test_a_warned_task_checkpoints_and_requeues_itself_whatever_is_exported(cluster, here):
    tables = {"output": {"snapshot_every": 2000}}
    job = agents(2000, agents=2e5, radius=0.0005, step_length=0.001, tables=tables)
    exported = ",".join(
        name for name in (*OPEN_MPI, "PYTHONPATH", "MPISIM_CACHE_DIR", "HOME") if name in os.environ
    )
    job_id, _ = submit(write_job("job.toml", job), "--array", 1, "--ranks", 2, "--", f"--export={exported}")
    wait_for((here / "job.zarr/snapshots/0").exists)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    wait_for(lambda: slurm("squeue", "--noheader", f"--jobs={job_id}", "--format=%t") in ("PD", ""))
    calm = mpisim.run(job)
    # Slurm holds a requeued job for two minutes, but the node clears up after it in seconds.
    time.sleep(6)
    slurm("scontrol", "update", f"JobId={job_id}", "StartTime=now")
    finish(job_id)
    log = next((here / "job.zarr.logs").iterdir()).read_text()
    assert "Requeueing" in log and "resumes after step" in log
    assert_same_bits(calm, mpisim.open_store("job.zarr"))


def test_a_posterior_is_frozen_and_drawn_in_one_task(cluster, here):
    for name in ("influenza_posterior.toml", "influenza_1978.csv"):
        shutil.copy(SCRIPTS.parent / "jobs" / name, here)
    job, store = "influenza_posterior.toml", "influenza_posterior.posterior.zarr"
    assert "or --posterior" in cli("submit", job, code=2).stderr
    assert "no parts" in cli("submit", job, "--posterior", "--array", 2, code=2).stderr
    job_id, _ = submit(job, "--posterior", "--draws", 400, "--ranks", 2, "--", "--hold")
    assert f"mpisim posterior {store}" in cli("status", store).stdout
    assert int(cli("work-left", store, "0/1").stdout) > 0
    alone = mpisim.posterior(job, draws=400)
    (here / "influenza_1978.csv").unlink()
    slurm("scontrol", "release", job_id)
    finish(job_id)
    assert_same_bits(alone["posterior"].dataset, mpisim.open_store(store)["posterior"].dataset)
    assert "is finished" in cli("status", store, "--verify").stdout
    assert "Nothing to submit" in cli("submit", store).stdout


def test_run_and_submit_in_an_interactive_shell(cluster, here):
    write_job("job.toml", SWEEP)
    typed = [
        "export SLURM_OVERLAP=1",
        "mpisim run job.toml -o alone.zarr >alone.txt 2>&1",
        f"{' '.join(launcher_for(2, None))} -n 2 mpisim info >nested.txt 2>&1",
        "mpisim submit job.toml --array 1 >submit.txt 2>&1",
        "sbatch --parsable -n 1 -o by_hand.txt --wrap 'mpisim run job.toml -o by_hand.zarr' >id.txt",
        "exit\n",
    ]
    keyboard, terminal = pty.openpty()
    os.write(keyboard, "; ".join(typed).encode())
    line = ["srun", "-n", "2", "--mpi=pmi2", "--pty", "bash", "--norc"]
    subprocess.run(line, stdin=terminal, stdout=terminal, stderr=terminal, timeout=TIMEOUT, check=True)
    os.close(keyboard), os.close(terminal)
    finish(re.search(r"batch job (\d+)", (here / "submit.txt").read_text())[1])
    finish((here / "id.txt").read_text().strip())
    assert re.search(r"ranks +2", (here / "nested.txt").read_text())
    for store in ("job.zarr", "by_hand.zarr"):
        assert_same_bits(mpisim.open_store("alone.zarr"), mpisim.open_store(store))


def test_the_scripts_for_editing_by_hand(cluster, here):
    if "Open MPI" in mpi_library():
        pytest.skip("they are written for MPICH's srun --mpi=pmi2")
    job, small = write_job("job.toml", SWEEP), ["sbatch", "--parsable", "--nodes=1", "--time=10"]
    finish(slurm(*small, "--ntasks-per-node=2", SCRIPTS / "mpi.sbatch", job, "mpi.zarr"))
    array = slurm(*small, "--ntasks=1", SCRIPTS / "array.sbatch", job, "array.zarr")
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


@pytest.fixture
def site(here, monkeypatch):
    """Stand-ins for Slurm's commands, which print what they are given here."""

    def describe(config="", partition="MaxTime=UNLIMITED", srun="true"):
        partition = f"PartitionName=main Default=YES {partition}"
        scripts = {
            "scontrol": f"case $* in *config) echo '{config}';; *) echo '{partition}';; esac",
            "sinfo": "echo 'n1 4000 8'",
            "srun": srun,
        }
        for name, script in scripts.items():
            (here / name).write_text(f"#!/bin/sh\n{script}\n")
            (here / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")
    return describe


def dry_run(job, *arguments, code=0):
    return cli("submit", write_job("job.toml", job), "--dry-run", *arguments, code=code)


def test_parts_beyond_the_largest_array_go_in_further_arrays_that_take_turns(site):
    site("MaxArraySize            = 4\nSchedulerParameters     = bf_continue,max_array_tasks=3")
    told = dry_run(SWEEP, "--array", "6%2").stderr
    assert re.findall(r"--array=(\S+) .* (\d+)\n", told) == [("0-2%2", "0"), ("3%2", "0"), ("0-1%2", "4")]
    assert told.count("--dependency=afterany") == 2
    assert array_ranges([0, 1, 2, 5, 7, 8]) == "0-2,5,7-8"
    assert "100%10" in dry_run(SWEEP, "--array", "0-9", code=2).stderr


@pytest.mark.parametrize("is_loaded", [True, False])
def test_a_plugin_that_is_listed_must_also_load(site, is_loaded):
    plugin = slurm_plugin(mpi_library())
    trial = "true" if is_loaded else f"echo 'srun: error: Cannot create context for mpi/{plugin}' >&2; false"
    site(srun=f"case $1 in --mpi=list) echo '  {plugin}';; *) {trial};; esac")
    script = dry_run(SWEEP, "--array", 1, "--ranks", 2).stdout
    assert (f"--mpi={plugin}" in script, "mpiexec -n 2" in script) == (is_loaded, not is_loaded)


SLOW_CASE = sir(solver={"method": "backward_euler", "dt": 1e-7})


@pytest.mark.parametrize(
    ("job", "partition", "options", "message"),
    [
        (SLOW_CASE, "", ["--time=1"], "none would finish. Put --time="),
        (SLOW_CASE, "", ["-t", "0:45"], "a task has 60.0 s"),
        (SLOW_CASE, "DefaultTime=00:01:00 MaxTime=9-00:00:00", [], "none would finish"),
        (SLOW_CASE, "DefaultTime=00:01:00", ["--time", "1-12"], None),
        (agents(10**5, agents=1e6), "", ["--time=1"], None),
        (agents(agents=2e7), "", ["--mem=500M"], "Ask for --mem-per-cpu="),
        (agents(agents=2e7), "DefMemPerCPU=500", [], "would get 524 MB"),
        (agents(agents=2e7), "DefMemPerCPU=500", ["-c8"], None),
        (agents(agents=1e9), "", [], "would get 4.19 GB"),
    ],
)
def test_too_little_time_or_memory_is_refused_with_the_cure(site, job, partition, options, message):
    site(partition=partition)
    done = dry_run(job, "--array", 1, "--", *options, code=2 if message else 0)
    assert message in done.stderr if message else "#SBATCH" in done.stdout


def test_a_short_limit_is_not_all_spent_on_the_warning(site):
    site()
    assert "USR1@10\n" in dry_run(SWEEP, "--array", 1, "--", "--time=1").stdout
    assert "USR1@60\n" in dry_run(SWEEP, "--array", 1).stdout
