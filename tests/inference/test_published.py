"""Other people's files, unedited."""

import json

import pytest
from commands import cli, write_job

import mpisim

RATES = {"beta": [0, 50], "gamma": [0, 50]}


def national_job(file, **fit):
    tables = {"initial": {"S": 6e6, "I": "seeded"}, "parameters": {"gamma": 0.2}}
    free = {"beta": [0, 2], "seeded": [0.01, 1e5]}
    return {"model": {"name": "sir"}, **tables, "fit": {"data": file, "free": free, **fit}}


@pytest.mark.parametrize("ranks", [1, 2])
def test_unknown_sir(reference_data, here, ranks):
    fit = {"data": str(reference_data / "Unknown_SIR_data.csv"), "free": RATES}
    job = write_job("sir.toml", {"model": {"name": "sir"}, "initial": {"S": 1000, "I": 1}, "fit": fit})
    summary = json.loads(cli("fit", job, "--json", ranks=ranks).stdout)
    found = [*summary["estimate"].values(), summary["loss"]]
    assert found == pytest.approx([0.2451122, 0.0737169, 4302.645], rel=1e-6)


def test_course_observations(reference_data):
    truth = {"beta": 0.4, "mu": 0.05, "gamma": 0.1, "alpha": 0.001, "delta": 0.1}
    table = {"data": reference_data / "observations1.in", "free": dict.fromkeys(truth, (1e-5, 2))}
    fit = mpisim.fit({"model": {"name": "siqrd"}, "solver": {"method": "heun", "dt": 0.125}, "fit": table})
    assert fit.estimate.to_series().to_dict() == pytest.approx(truth, rel=1e-7)
    assert fit.attrs["warnings"] == []


def test_italian_incidence_with_a_lockdown(reference_data, documented_jobs):
    job = documented_jobs[0] | {"initial": {"S": "60e6 - seeded", "I": "seeded"}}
    job["parameters"]["gamma"] = 0.1
    observe = {"nuovi_positivi": "reported * new(infection)", "deceduti": "total(death)"}
    job["fit"] |= {"last": "2020-05-03", "observe": observe}
    fit = mpisim.fit(job, data=reference_data / "italy_dpc_first120.csv")
    assert fit.time.values.tolist() == list(range(7, 77))
    assert fit.data.sel(series="nuovi_positivi").values[:3].tolist() == [221, 93, 78]
    # Each day has a local optimum of its own, and the starts begin on many days.
    assert fit.start_agrees.all() and fit.attrs["warnings"] == []


@pytest.mark.parametrize(("country", "last"), [("Italy", 132_547), ("Korea, South", 10_284)])
def test_jhu(reference_data, country, last):
    file, observe = reference_data / "jhu_confirmed_global_cut.csv", {"value": "total(infection)"}
    fit = mpisim.fit(national_job(file, observe=observe, rows={"Country/Region": country}))
    assert (fit.sizes["time"], fit.data.values[0, -1]) == (76, last)


def test_jhu_denmark_needs_a_province(reference_data):
    file, rows = reference_data / "jhu_confirmed_global_cut.csv", {"Country/Region": "Denmark"}
    with pytest.raises(mpisim.InputError, match="several series, which differ in 'Province/State'"):
        mpisim.fit(national_job(file, observe={"value": "I"}, rows=rows))
    fit = mpisim.fit(national_job(file, observe={"value": "I"}, rows=rows | {"Province/State": ""}))
    assert fit.sizes["time"] == 76


def test_danish_deaths(reference_data):
    file, observe = reference_data / "ssi_Deaths_over_time.csv", {"Antal_døde": "0.001 * new(recovery)"}
    fit = mpisim.fit(national_job(file, observe=observe))
    assert (fit.sizes["time"], fit.data.sum()) == (1065, 8188)
