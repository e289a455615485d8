"""mpisim against itself: on more ranks, into a store, and on more cases."""

import shutil
from pathlib import Path

import numpy as np
from timing import in_units, mpisim_command, peak_memory, quietly, report, take_turns
from workloads import HEUN, as_file, sweep

import mpisim


def ranks(folder: Path) -> None:
    path = as_file(sweep(400_000, HEUN, False), folder / "job.toml")
    lines = [mpisim_command("run", path, "-o", folder / f"{n}.zarr", "--overwrite", ranks=n) for n in (1, 2)]
    seconds = take_turns(*(lambda line=line: quietly(line) for line in lines), rounds=2)
    assert mpisim.open_store(folder / "1.zarr").equals(mpisim.open_store(folder / "2.zarr"))
    report(
        "2 ranks against 1: 400,000 Heun cases", seconds[0] / seconds[1], "≥ 1.8", in_units(seconds, 1, "s")
    )


def store(folder: Path) -> None:
    job, outputs = sweep(100_000, {}), folder / "outputs"

    def in_memory_and_written() -> None:
        result = mpisim.run(job)
        with (outputs / "plain").open("wb") as file:
            file.writelines(result[name].values for name in result.data_vars)

    def clear() -> None:
        shutil.rmtree(outputs, ignore_errors=True)
        outputs.mkdir()

    seconds = take_turns(clear, lambda: mpisim.run(job, outputs / "run.zarr"), clear, in_memory_and_written)[
        1::2
    ]
    report(
        "a store against memory and a plain write",
        seconds[0] / seconds[1],
        "≤ 1.5",
        in_units(seconds, 1, "s"),
    )


def growth(folder: Path) -> None:
    jobs = [sweep(cases, {}, False) for cases in (10**6, 10**5)]
    seconds = take_turns(*(lambda job=job: mpisim.run(job) for job in jobs), rounds=2)
    report("time: 1e6 cases against 1e5", seconds[0] / seconds[1], "≤ 12", in_units(seconds, 1, "s"))
    large, small = (
        peak_memory(
            "run", as_file(sweep(cases, {}), folder / "job.toml"), "-o", folder / "run.zarr", "--overwrite"
        )
        for cases in (10**6, 10**5)
    )
    report(
        "memory: 1e6 cases against 1e5",
        np.array([large / small]),
        "≤ 1.2",
        f"{large / 1e6:.0f} : {small / 1e6:.0f} MB",
    )


ROWS = (ranks, store, growth)
