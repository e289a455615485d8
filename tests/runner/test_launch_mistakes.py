import os
import subprocess
import sys

import pytest
from commands import TIMEOUT, cli, launcher, run_patched, write_job
from sample_jobs import agents, sir

EULER = sir(solver={"method": "euler", "dt": 1})


def with_variables(**variables):
    return {"env": os.environ | {name: str(value) for name, value in variables.items()}}


def test_processes_that_each_believe_they_are_alone_are_refused(here):
    job = write_job("job.toml", sir())
    first, second = (
        cli("run", job, code=2, **with_variables(SLURM_STEP_NUM_TASKS=2, SLURM_PROCID=rank)).stderr
        for rank in (0, 1)
    )
    assert "does not match the MPI library" in first and "srun --mpi=" in first
    assert "mpisim" not in second
    assert not (here / "job.zarr").exists()


def test_a_batch_shell_is_no_launcher(here):
    assert "Ran 1 case" in cli("run", write_job("job.toml", sir()), **with_variables(SLURM_NTASKS=8)).stdout


def test_a_task_that_does_nothing_says_so(here):
    second = with_variables(SLURM_STEP_NUM_TASKS=2, SLURM_PROCID=1)
    assert "task 1 does nothing" in cli("export", "job.zarr", "-o", "job.csv", **second).stderr


def test_ranks_that_are_given_different_options_are_refused(here):
    patch = "import sys; sys.argv += ['--set', f'parameters.beta={rank + 1}']"
    done = run_patched(patch, "run", write_job("job.toml", sir()), ranks=2)
    assert done.returncode == 2 and done.stderr.count("ranks 0 and 1 differ") == 1
    assert not (here / "job.zarr").exists()


def test_with_no_mpi_library_one_process_works_and_several_are_refused(here):
    job, no_library = write_job("job.toml", sir()), {"MPI4PY_LIBMPI": here / "absent.so"}
    assert "pip install mpich" in cli("info", **with_variables(**no_library)).stdout
    assert "no MPI library" in cli("run", job, code=2, **with_variables(PMI_SIZE=2, **no_library)).stderr
    assert "Ran 1 case" in cli("run", job, **with_variables(**no_library)).stdout


TINY_KERNEL = """
from mpisim.jit.cache import kernel

@kernel
def doubled(values):
    return 2 * values[0]
"""


def test_a_cold_cache_compiles_once_and_a_damaged_one_does_no_harm(here):
    (here / "tiny.py").write_text(TINY_KERNEL)
    line = [sys.executable, "-c", "import numpy, tiny; print('gives', tiny.doubled(numpy.full(1, 21.0)))"]
    cache = with_variables(MPISIM_CACHE_DIR=here / "cache", NUMBA_DEBUG_CACHE=1)

    def compilations(ranks):
        told = subprocess.check_output(launcher(ranks) + line, text=True, timeout=TIMEOUT, input="", **cache)
        assert told.count("42.0") == ranks
        return told.count("data saved")

    assert compilations(3) == 1
    for pattern in ("*.nbc", "*.nbi"):
        damage(here / "cache", pattern)
        assert compilations(1) == 1


def test_damaged_machine_code_does_no_harm(here, monkeypatch):
    monkeypatch.setenv("MPISIM_CACHE_DIR", str(here / "cache"))
    first = cli("run", write_job("job.toml", agents())).stdout
    damage(here / "cache", "*.o")
    assert cli("run", "job.toml", "--overwrite").stdout.splitlines()[-4:] == first.splitlines()[-4:]


def damage(folder, pattern):
    paths = list(folder.rglob(pattern))
    assert paths
    for path in paths:
        path.write_bytes(path.read_bytes()[:-400] + b"\xff" * 400)


@pytest.mark.parametrize("job", [EULER, sir(), agents()], ids=["fixed", "adaptive", "agents"])
def test_a_warm_run_does_not_set_up_the_compiler(here, job):
    first = cli("run", write_job("job.toml", job))
    warm = cli("run", "job.toml", "--overwrite", **with_variables(PYTHONVERBOSE=1))
    assert "import 'llvmlite'" in warm.stderr
    assert "import 'numba.np.arraymath'" not in warm.stderr
    assert warm.stdout.splitlines()[-3:] == first.stdout.splitlines()[-3:]


@pytest.mark.parametrize("variable", ["HOME", "MPISIM_CACHE_DIR"])
def test_a_home_that_cannot_be_written(here, variable):
    job = write_job("job.toml", agents())
    variables = {"XDG_CACHE_HOME": "", "MPISIM_CACHE_DIR": "", "TMPDIR": here, variable: here / job / "home"}
    assert "Ran 1 case" in cli("run", job, **with_variables(**variables)).stdout
