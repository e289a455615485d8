"""mpisim beside its peers, and against its own targets. Run nothing else meanwhile.

python analysis/benchmarks/targets.py [--avx2] [heun] [adaptive] [agents] [ranks] [store] [growth] [start]
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import peers
from timing import in_units, mpisim_command, peak_memory, print_header, quietly, report, take_turns
from workloads import HEUN, INITIAL, POPULATION, RATES, as_file, crowd, sweep

import mpisim

AVX2_ONLY = "--avx2" in sys.argv
# mpisim also races at the first of these whose error is no larger than the peer's.
TOLERANCES = (1e-6, 7e-7, 5e-7, 3e-7, 2e-7, 1e-7, 1e-8)


def rates_and_results(job: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    result = mpisim.run(job)
    return np.column_stack([result[name] for name in RATES]), np.stack([result[name] for name in INITIAL])


def fastest(candidates: list[peers.Peer], rates: np.ndarray) -> peers.Peer:
    seconds = take_turns(*(lambda peer=peer: peer(rates) for peer in candidates), rounds=3)
    return candidates[seconds.min(axis=1).argmin()]


def race(
    measure: str, target: str, job: dict[str, Any], peer: peers.Peer, rates: np.ndarray, note: str = ""
) -> None:
    cases = np.array([[len(rates)], [job["sample"]["points"]]])
    seconds = take_turns(lambda: peer(rates), lambda: mpisim.run(job)) / cases
    report(measure, seconds[0] / seconds[1], target, in_units(seconds, 1, "µs a case") + note)


def heun(folder: Path) -> None:
    job, limit = sweep(20_480, HEUN), ["-mno-avx512f"] if AVX2_ONLY else []
    rates, ours = rates_and_results(job)
    single = peers.c_heun("case_at_a_time", folder, *limit)
    widths = [
        peers.c_heun("in_lanes", folder, *limit, f"-mprefer-vector-width={bits}") for bits in (256, 512)
    ]
    lanes = fastest(widths, rates[:2048])
    for peer in (single, lanes):
        np.testing.assert_allclose(peer(rates[:256]), ours[:, :256], rtol=0, atol=1e-7)
    race("Heun against C, a case at a time", "≥ 8", job, single, rates[:2048])
    race("Heun against C in 64 lanes", "≥ 1", job, lanes, rates)


def adaptive(_: Path) -> None:
    rates, _ = rates_and_results(sweep(20_480, {}))
    choices = [(width, False) for width in (4, 8, 16, 32)] + [
        (width, True) for width in (8, 16) if not AVX2_ONLY
    ]
    batches = [peers.heyoka_batches(width, 1e-8, force_avx512=wide) for width, wide in choices]
    checked = rates[:2048]
    reference = peers.heyoka_batches(8, 1e-15)(checked)

    def error(values: np.ndarray) -> float:
        return np.abs(values[:, : len(checked)] - reference).max() / POPULATION

    rivals = (
        ("heyoka in batches", fastest(batches, checked), rates, "≥ 3"),
        ("`odeint`", peers.odeint_loop, rates[:200], "≥ 200"),
    )
    for name, peer, its_rates, target in rivals:
        theirs = error(peer(checked))
        jobs = (sweep(len(rates), {"rtol": tolerance, "atol": tolerance}) for tolerance in TOLERANCES)
        matched = next(job for job in jobs if error(rates_and_results(job)[1]) <= theirs)
        labels = ("by default", f"at tolerance {matched['solver']['rtol']:.0e}")
        for label, job in zip(labels, (sweep(len(rates), {}), matched), strict=True):
            ours = error(rates_and_results(job)[1])
            assert ours <= theirs < 1e-5, (ours, theirs)
            race(
                f"adaptive {label} against {name}",
                target,
                job,
                peer,
                its_rates,
                f"; error {theirs:.0e} : {ours:.0e}",
            )


def agents(_: Path) -> None:
    job, theirs = crowd(10**6), []
    seconds = take_turns(lambda: theirs.append(peers.numpy_agents(job)), lambda: mpisim.run(job), rounds=3)
    # The random numbers differ, and one run of this size has a standard deviation of 2 to 3 %.
    np.testing.assert_allclose(10**6 - float(mpisim.run(job).S[-1]), theirs[0], rtol=0.1)
    report(
        "1e6 agents against NumPy with `cKDTree`",
        seconds[0] / seconds[1],
        "≥ 50",
        in_units(seconds, 1e8, "ns an agent-step"),
    )


def ranks(folder: Path) -> None:
    jobs = {"400,000 Heun cases": sweep(400_000, HEUN, False), "4e6 agents, 400 steps": crowd(4 * 10**6, 400)}
    for name, job in jobs.items():
        path = as_file(job, folder / "job.toml")
        lines = [
            mpisim_command("run", path, "-o", folder / f"{n}.zarr", "--overwrite", ranks=n) for n in (1, 2)
        ]
        seconds = take_turns(*(lambda line=line: quietly(line) for line in lines), rounds=3)
        assert mpisim.open_store(folder / "1.zarr").equals(mpisim.open_store(folder / "2.zarr"))
        report(f"2 ranks against 1: {name}", seconds[0] / seconds[1], "≥ 1.8", in_units(seconds, 1, "s"))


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
    pairs = {
        "1e6 cases against 1e5": [sweep(cases, {}, False) for cases in (10**6, 10**5)],
        "1e7 agents against 1e6": [crowd(count) for count in (10**7, 10**6)],
    }
    for name, jobs in pairs.items():
        seconds = take_turns(*(lambda job=job: mpisim.run(job) for job in jobs), rounds=3)
        report(f"time: {name}", seconds[0] / seconds[1], "≤ 12", in_units(seconds, 1, "s"))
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


def start(folder: Path) -> None:
    imports = [sys.executable, "-c", "import numba, zarr, xarray"]
    one_case = ("run", as_file(sweep(1, {}), folder / "job.toml"), "-o", folder / "run.zarr", "--overwrite")
    for name, arguments, target in (
        ("`mpisim --help`", ["--help"], "≤ 1"),
        ("a warm one-case run", one_case, "≤ 2"),
    ):
        seconds = take_turns(lambda line=mpisim_command(*arguments): quietly(line), lambda: quietly(imports))  # noqa: B008
        report(
            f"{name} against importing numba, zarr and xarray",
            seconds[0] / seconds[1],
            target,
            in_units(seconds, 1, "s"),
        )


def main() -> None:
    if AVX2_ONLY:
        # Read when Numba is first imported, which `import mpisim` does not do.
        os.environ |= {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}
    print_header()
    chosen = set(sys.argv[1:]) - {"--avx2"}
    for benchmark in (heun, adaptive, agents, ranks, store, growth, start):
        if not chosen or benchmark.__name__ in chosen:
            with tempfile.TemporaryDirectory() as folder:
                benchmark(Path(folder))


if __name__ == "__main__":
    main()
