"""Files as others published them, unedited."""

import csv
import tomllib

import numpy as np

from mpisim.course.convert import convert
from mpisim.tables.reader import read_table


def test_the_danish_deaths(reference_data):
    frame = read_table(reference_data / "ssi_Deaths_over_time.csv")
    assert (len(frame), frame["Antal_døde"].sum()) == (1065, 8188)
    assert (np.diff(frame["Dato"]) == np.timedelta64(1, "D")).all()


def test_the_italian_reports(reference_data):
    path = reference_data / "italy_dpc_first120.csv"
    frame = read_table(path)
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    assert (len(frame), set(frame["data"].dt.hour)) == (120, {17, 18})
    assert frame["nuovi_positivi"].tolist() == [int(row["nuovi_positivi"]) for row in rows]


def test_the_jhu_series(reference_data):
    frame = read_table(reference_data / "jhu_confirmed_global_cut.csv")
    last = frame[frame["date"] == "2020-04-06"].set_index("Country/Region")["value"]
    assert (last["Italy"], last["Korea, South"], len(last["Denmark"])) == (132_547, 10_284, 3)
    assert frame["date"].nunique() == 76


def test_the_course_tables(reference_data):
    for name, columns, separator in [
        ("observations1.in", "t S I Q R D", None),
        ("Unknown_SIR_data.csv", "time S I R", ","),
    ]:
        frame = read_table(reference_data / name)
        assert list(frame) == columns.split()
        np.testing.assert_array_equal(
            frame, np.loadtxt(reference_data / name, delimiter=separator, skiprows=1)
        )


def test_the_course_parameter_files(reference_data):
    siqrd = tomllib.loads(convert(reference_data / "parameters.in"))
    assert siqrd["parameters"] == {"beta": 0.5, "mu": 0, "gamma": 0.2, "alpha": 0.005, "delta": 0}
    assert siqrd["initial"] == {"S": 100, "I": 5}
    agents = tomllib.loads(convert(reference_data / "params.txt"))["parameters"]
    assert (agents["agents"], agents["pub_every"], agents["recovery_steps"]) == (2000, 168, 240)
