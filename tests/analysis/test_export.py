import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import cli

import mpisim
from mpisim.analysis import export
from mpisim.course.output_files import out_name
from mpisim.errors import InputError, MpisimError

EULER = {"method": "euler", "dt": 0.1}


def siqrd(**tables):
    rates = {"beta": 0.5, "mu": 0, "gamma": 0.2, "alpha": 0.005, "delta": 0}
    basic = {"model": {"name": "siqrd"}, "parameters": rates, "initial": {"S": 100, "I": 5}}
    return basic | {"time": {"end": 100}, "solver": {"method": "euler", "steps": 100}} | tables


def read(path):
    """Read with Python's own float, which is exact."""
    exact = dict.fromkeys(("gamma", "S", "I", "R", "infection", "peak", "x", "y", "z"), float)
    return pd.read_csv(path, converters=exact)


def test_csv_holds_every_value_exactly(sir, stored, here):
    sample = {"design": "lhs", "points": 3, "ranges": {"gamma": [0.05, 0.2]}}
    path = stored(sir(sweep={"beta": [0.3, 0.13]}, sample=sample, output={"flows": ["infection"]}))
    export(path, "all.csv")
    table = read("all.csv")
    expected = mpisim.open_store(path)[["S", "I", "R", "infection"]].to_dataframe(["beta", "sample", "time"])
    assert list(table) == ["beta", "sample", "gamma", "time", "S", "I", "R", "infection", "status"]
    pd.testing.assert_frame_equal(
        table.drop(columns="status"), expected.reset_index()[list(table)[:-1]], check_exact=True
    )


def test_csv_of_a_study_without_trajectories_holds_its_summaries(sir, here):
    results = mpisim.run(sir(sweep={"beta": [0.2, 0.4]}, output={"trajectories": False}))
    export(results, "all.csv", sel={"compartment": "I"})
    assert read("all.csv").peak.tolist() == results.peak.sel(compartment="I").values.tolist()


def test_csv_marks_flagged_cases(sir, here, caplog):
    job = sir(parameters={"gamma": 0.5}, sweep={"beta": [0.6, 5]}, solver={"method": "euler", "dt": 1})
    export(mpisim.run(job), "all.csv", sel={"time": 3})
    assert [status == "ok" for status in read("all.csv").status] == [True, False]
    assert "1 of 2 cases is flagged" in caplog.text


def test_csv_of_agents_counts_them_at_each_step_and_skips_pending_cases(
    agents, stored, unfinish, here, caplog
):
    path = stored(agents(replicates=40))
    pending = unfinish(path)
    export(path, "counts.csv")
    table = read("counts.csv")
    assert set(table.replicate) == set(range(40)) - set(pending)
    assert table.step.tolist()[:13] == (2 * table.time).tolist()[:13] == list(range(13))
    assert pd.read_csv("counts.csv").S.dtype.kind == "i"
    assert (table.S + table.I + table.R + table.D == 203).all()
    assert "pending" in caplog.text


def test_snapshots_match_the_store_and_the_counts(agents, stored, here):
    job = agents(model={"name": "agents", "dimensions": 3})
    job["parameters"] |= {"birth_rate": 0.02, "death_rate": 0.02, "radius": 0.15}
    path = stored(job)
    files = export(path, "agents", "snapshots")
    assert [file.name for file in files] == ["step_00.csv", "step_04.csv", "step_08.csv", "step_12.csv"]
    table, counts = read(files[2]), mpisim.open_store(path).isel(time=8)
    position = xr.open_zarr(path / "snapshots/0", chunks=None).position.sel(step=8).values
    np.testing.assert_array_equal(table[["x", "y", "z"]], position[table.id])
    assert table.state.value_counts().to_dict() == {name: int(counts[name]) for name in "SIRD"}


def test_course_parameters_become_course_files(reference_data, here):
    (here / "job.toml").write_text(cli("convert", reference_data / "parameters.in").stdout)
    mpisim.run("job.toml", "job.zarr")
    cli("export", "job.zarr", "--format", "out", "-o", "out")
    assert np.loadtxt("out/heun_50_0_20_1_0.out").shape == (151, 6)


@pytest.mark.parametrize(
    ("theirs", "method", "delta"),
    [
        ("fwe_no_measures", "euler", 0),
        ("bwe_quarantine", "backward_euler", 0.2),
        ("heun_lockdown", "heun", 0.9),
    ],
)
def test_out_matches_the_course_programs(reference_data, here, theirs, method, delta):
    results = mpisim.run(siqrd(sweep={"delta": [delta]}, solver={"method": method, "steps": 100}))
    (file,) = export(results, "out", "out")
    assert np.loadtxt(file) == pytest.approx(np.loadtxt(reference_data / f"{theirs}.out"), rel=5.5e-5)


def test_out_rows_are_scientific_with_five_digits(here):
    (file,) = export(mpisim.run(siqrd()), "out", "out")
    # One Euler step by hand: 0.5 × 100 × 5 / 105 = 2.381 are infected.
    assert (
        file.read_text().splitlines()[1]
        == "1.0000e+00 9.7619e+01 6.3560e+00 0.0000e+00 1.0000e+00 2.5000e-02"
    )


def test_out_names_round_half_up():
    assert out_name("heun", [0.285, 0.025, 10, 0.005, 0.0049]) == "heun_29_3_1000_1_0.out"


def test_cases_that_would_share_a_name_write_nothing(here):
    with pytest.raises(InputError, match=r"beta = 0\.501 and with beta = 0\.502 would share"):
        export(mpisim.run(siqrd(sweep={"beta": [0.3, 0.501, 0.502]})), "out", "out")
    assert not list(here.iterdir())


def test_dt_csv_matches_the_course_program(reference_data, sir, here):
    theirs = np.loadtxt(reference_data / "filename_dt0p100000.csv", delimiter=",", skiprows=1)
    (file,) = export(mpisim.run(sir(solver=EULER, time={"end": theirs[-1, 0]})), ".", "dt-csv")
    assert np.loadtxt(file, delimiter=",", skiprows=1) == pytest.approx(theirs, abs=1e-9)


def test_dt_csv_has_a_file_for_each_step(sir, here):
    files = export(mpisim.run(sir(solver={"method": "euler"}, sweep={"dt": [1, 0.1]})), "out", "dt-csv")
    assert [file.name for file in files] == ["filename_dt1p000000.csv", "filename_dt0p100000.csv"]
    header, _, row = files[0].read_text().splitlines()[:3]
    assert header == "Time,Infected,Susceptible,Recovered"
    assert row == "1.000000000000,1.099800000000,998.800200000000,0.100000000000"


def test_txt_is_one_file_for_one_case_and_a_folder_for_more(sir, here):
    results = mpisim.run(sir(sweep={"beta": [0.2, 0.3]}))
    export(results, "one.txt", "txt", sel={"beta": 0.3})
    files = export(results, "all", "txt")
    assert (here / "one.txt").read_text() == files[1].read_text()
    assert files[1].read_text().startswith("S I R\n999 1 0\n")
    assert np.array_equal(np.loadtxt(files[1], skiprows=1)[:, 1], results.I.sel(beta=0.3))


@pytest.mark.parametrize(
    ("format", "message"),
    [
        ("out", "no compartment Q"),
        ("dt-csv", "fixed step"),
        ("snapshots", "no agents"),
        ("cvs", "mean 'csv'"),
    ],
)
def test_a_format_that_does_not_suit_is_refused(sir, here, format, message):
    with pytest.raises(InputError, match=message):
        export(mpisim.run(sir()), "out", format)


def test_a_store_is_never_written_over(sir, stored):
    path = stored(sir())
    for target in (path, path / "zarr.json", path / "I" / "new.csv"):
        with pytest.raises(InputError, match="left as it is"):
            export(path, target)


def test_a_failed_export_leaves_the_old_file(sir, stored, here):
    path = stored(sir())
    (file,) = (path / "R").glob("c*")
    file.write_bytes(b"\x01" + file.read_bytes()[1:])
    (here / "all.csv").write_text("old")
    with pytest.raises(MpisimError, match="--verify"):
        export(path, "all.csv")
    assert (here / "all.csv").read_text() == "old"
    assert {entry.name for entry in here.iterdir()} == {"all.csv", path.name}


def test_the_command_selects_and_writes_to_a_pipe(sir, stored):
    path = stored(sir(sweep={"beta": [0.2, 0.3, 0.4]}))
    done = cli(
        "export", path, "-o", "/dev/stdout", "--sel", "beta=0.4", "--sel", "beta=0.2", "--sel", "time=0"
    )
    assert done.stdout.splitlines()[1:] == ["0.2,0.0,999.0,1.0,0.0,ok", "0.4,0.0,999.0,1.0,0.0,ok"]
    assert "NAME=VALUE" in cli("export", path, "-o", "/dev/stdout", "--sel", "beta", code=2).stderr
