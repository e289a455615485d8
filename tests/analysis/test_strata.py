"""Every analysis command on stores with strata, saved definitions, dates and interventions."""

import numpy as np
import pandas as pd
import pytest
from populations import AGES, by_age, stratified

import mpisim
from mpisim.analysis import convergence, convergence_figure, export, plot, sensitivity
from mpisim.errors import InputError

DATED = {"start": "2020-02-20", "end": 60}
CLOSURE = {"name": "closure", "from": "sum(I) > 100", "lasts": 9, "once": True, "set": {"gamma": 0.4}}


@pytest.fixture(scope="module")
def results():
    return mpisim.run(by_age(sweep={"R0": [2, 3]}, time=DATED, output={"definitions": ["N"]}))


@pytest.fixture(scope="module")
def mixed():
    """X is by both strata, Y by one and Z by none."""
    strata = {"age": ["01", "=old"], "town": ["a", "b", "c"]}
    flows = {"out": "X -> Y: rate * X", "on": "Y -> Z: Y"}
    initial = {"X": {"age": [{"town": [1, 2, 3]}, {"town": [40, 50, 60]}]}}
    return stratified(["X[age, town]", "Y[town]", "Z"], strata, flows, initial, 3, parameters={"rate": 0.5})


def titled(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def curves(axes):
    return np.array([line.get_ydata() for line in axes.lines])


def test_one_case_shows_totals_and_a_line_for_each_level(results):
    figure, case = plot(results, sel={"R0": 3}), results.sel(R0=3)
    panels = titled(figure)
    assert curves(panels["Totals"]) == pytest.approx(case[list("SEIR")].sum("age").to_dataarray().values)
    assert curves(panels["N, in all"]) == pytest.approx(10_000)
    assert np.array_equal(curves(panels["I by age"]), case.I)
    assert [text.get_text() for text in figure.subfigs[1].legends[0].get_texts()] == AGES


def test_a_family_has_a_panel_for_each_level(results):
    panels = titled(plot(results, sel={"compartment": "I"}))
    assert curves(panels["I, in all"]) == pytest.approx(results.I.sum("age").values)
    assert np.array_equal(curves(panels["I, age 40+"]), results.I.sel(age="40+"))


def test_selected_levels_are_added_up_and_named(results):
    figure = plot(results, sel={"R0": 2, "compartment": "I", "age": ["40+", "0-19"]})
    wanted = results.I.sel(R0=2, age=["0-19", "40+"])
    assert curves(figure.axes[0])[0] == pytest.approx(wanted.sum("age").values)
    assert np.array_equal(curves(figure.axes[1]), wanted)
    assert figure.axes[0].get_title("left") == "age = 0-19 + 40+"


def test_the_axis_names_the_dates_of_its_days(results):
    axes = plot(results, sel={"R0": 2}).axes[0]
    ticks = dict(zip((label.get_text() for label in axes.get_xticklabels()), axes.get_xticks(), strict=True))
    # 2020 is a leap year.
    assert (ticks["Mar"], ticks["Apr"]) == (10, 41)


def test_csv_has_a_row_for_each_level_and_date(results, here):
    export(results, "all.csv")
    table = pd.read_csv("all.csv", converters={"I": float})
    assert list(table) == ["R0", "age", "time", "date", *"SEIRN", "status"]
    expected = results.I.to_dataframe().reset_index()
    assert (table[["R0", "age", "time", "I"]] == expected[["R0", "age", "time", "I"]]).all(axis=None)
    export(results, "one.csv", sel={"age": "20-39", "date": "2020-03-01", "R0": 3})
    assert pd.read_csv("one.csv").I.item() == pytest.approx(results.I.sel(R0=3, age="20-39", time=10).item())


def test_csv_counts_nobody_twice_and_keeps_levels_as_text(mixed, here):
    export(mpisim.run(mixed), "all.csv")
    table = pd.read_csv("all.csv", dtype={"age": str})
    assert table.groupby("time")[list("XYZ")].sum().sum(axis=1).to_numpy() == pytest.approx(156)
    assert set(table.age.dropna()) == {"01", "'=old"}
    assert table.query("age == '01' and town == 'b' and time == 2").X.item() == pytest.approx(2 / np.e)


def test_two_strata_each_get_the_sums_over_the_other(mixed):
    panels = titled(plot(mpisim.run(mixed)))
    assert curves(panels["X by age"])[:, 0].tolist() == [6, 150]
    assert curves(panels["X by town"])[:, 0].tolist() == [41, 52, 63]
    assert "Y by town" in panels
    assert "Y by age" not in panels


def test_summaries_of_a_level_come_from_its_curve(results, here):
    export(results, "level.csv", "summary", sel={"age": "40+", "compartment": "I"})
    table, curve = pd.read_csv("level.csv"), results.I.sel(age="40+")
    assert table.age.tolist() == ["40+"] * 2
    assert table.peak.to_numpy() == pytest.approx(curve.max("time").values)
    assert table.peak_time.tolist() == curve.idxmax("time").values.tolist()
    figure = plot(results, sel={"age": "40+", "summary": "final"})
    assert curves(figure.axes[0])[0] == pytest.approx(results.R.sel(age="40+", time=60).values)


def test_a_summary_has_the_times_of_each_intervention(here):
    results = mpisim.run(by_age(sweep={"R0": [0.5, 3]}, interventions=[CLOSURE]))
    export(results, "summary.csv", "summary", sel={"compartment": "I"})
    table = pd.read_csv("summary.csv")
    assert table.time_on_closure.tolist() == pytest.approx([0, 9])
    assert table.first_on_closure.to_numpy() == pytest.approx(results.first_on.values.ravel(), nan_ok=True)


@pytest.mark.parametrize(
    ("output", "message"),
    [({"sum": ["age"]}, "only totals over age"), ({"trajectories": False}, "no trajectories")],
)
def test_a_level_that_was_not_saved_is_refused(output, message):
    results = mpisim.run(by_age(output=output | {"compartments": ["I"]}))
    assert plot(results).axes[0].has_data()
    with pytest.raises(InputError, match=message):
        plot(results, sel={"age": "40+"})


def test_an_unknown_level_names_the_nearest(results):
    with pytest.raises(InputError, match="Did you mean '0-19'"):
        plot(results, sel={"age": "0-9"})


def test_sensitivity_of_a_level_is_to_its_own_parameter():
    sample = {"design": "saltelli", "points": 256, "ranges": {"a": [1, 2], "b": [1, 2]}}
    initial = {"X": {"age": ["a", "2 * b"]}}
    results = mpisim.run(
        stratified(["X[age]"], {"age": ["y", "o"]}, {"out": "X ->: X"}, initial, 1, sample=sample)
    )
    for level, shares in (({"age": "y"}, [1, 0]), ({"age": "o"}, [0, 1]), ({}, [0.2, 0.8])):
        table = sensitivity(results, sel={"summary": "final"} | level)
        assert table.total_order.to_numpy() == pytest.approx(shares, abs=0.02)


def test_convergence_takes_the_largest_error_among_the_selected_levels(mixed):
    results = mpisim.run(mixed | {"solver": {"method": "euler"}, "sweep": {"dt": [0.5, 0.25]}})
    days, dt = np.arange(4)[:, None], np.array([0.5, 0.25])
    of_one = np.abs((1 - 0.5 * dt) ** (days / dt) - np.exp(-0.5 * days)).max(axis=0)
    for level, people in (({}, 60), ({"age": "01"}, 3), ({"age": "01", "town": "b"}, 2)):
        table = convergence(results, sel={"compartment": "X"} | level)
        assert table.error.to_numpy() == pytest.approx(people * of_one)
    assert curves(convergence_figure(results).axes[2])[0] == pytest.approx(156 * (1 - 0.5 * dt) ** (3 / dt))


def test_agents_are_selected_by_band(agents, here):
    ages = {"age": {"distribution": "uniform", "from": 0, "to": 90}}
    results = mpisim.run(agents(per_agent=ages, output={"by": {"age": [0, 20, 65]}}))
    figure = plot(results, sel={"compartment": "S"})
    assert np.array_equal(curves(figure.axes[1]), results.S)
    assert figure.subfigs[1].legends[0].get_texts()[1].get_text() == "20 to under 65"
    for band in (20, 20.0, "20"):
        export(results, "band.csv", sel={"age": band})
        assert pd.read_csv("band.csv").S.tolist() == results.S.sel(age=20).values.tolist()


def test_a_subset_saved_by_xarray_is_drawn(results, here):
    results.sel(R0=3, age=["0-19", "40+"])[["I", "status"]].to_zarr("part.zarr", consolidated=False)
    assert np.array_equal(curves(plot("part.zarr").axes[1]), results.I.sel(R0=3, age=["0-19", "40+"]))
    peaks = plot(results[["peak", "status"]]).axes[0]
    assert np.array_equal(curves(peaks)[0], results.peak.sel(compartment="I"))
