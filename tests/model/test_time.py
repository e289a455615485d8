import math

import numpy as np
import pytest
from populations import by_age, stratified
from sample_jobs import assert_same_bits, own, sir
from scipy.interpolate import PchipInterpolator

import mpisim
from mpisim.analysis.opening import open_view

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
KNOTS = {"times": [-1, 2.3, 4.71, 9.2], "values": [1, 3, 0.5, 2]}


def inflow(series, end=12, **tables):
    return own({"in": "-> X: u"}, {"X": 0}, end, series={"u": series}, **tables)


def clock(interventions, end=20, **tables):
    """X counts the time during which `on` is 1."""
    return own({"in": "-> X: on"}, {"X": 0}, end, {"on": 0}, interventions=interventions, **tables)


def test_an_on_off_lockdown_has_the_known_switches():
    lockdown = {"name": "lockdown", "from": "I > 500", "to": "I < 100", "set": {"beta": "0.2 * beta"}}
    job = sir(
        parameters={"beta": 0.3},
        initial={"S": 99_990, "I": 10},
        time={"end": 400},
        interventions=[lockdown],
    )
    result = mpisim.run(job).sel(intervention="lockdown")
    assert result.first_on == pytest.approx(19.614136, abs=2e-6)
    assert result.time_on == pytest.approx(309.99191, abs=2e-4)
    assert result.S[-1] == pytest.approx(89_829.285, abs=0.02)
    rising = np.diff(result.I.values) > 0
    assert np.sum(rising[:-1] & ~rising[1:]) == 9


@pytest.mark.parametrize(
    ("keys", "first", "total"),
    [
        ({"from": 2.5, "lasts": 3}, 2.5, 3),
        ({"from": 2.5, "to": 4, "every": 7}, 2.5, 4.5),
        ({"from": "t >= 2.5", "to": "t > 4"}, 2.5, 1.5),
        ({"from": "t >= 2.5", "lasts": 3}, 2.5, 17.5),
        ({"from": "t >= 2.5", "lasts": 3, "once": True}, 2.5, 3),
        ({"from": 1, "to": "X >= 2.25"}, 1, 2.25),
        ({"from": "X < 1", "to": "X > 4"}, 0, 4),
        ({"from": "sin(t) > 0.5", "to": "sin(t) < 0", "once": True}, math.pi / 6, 5 * math.pi / 6),
    ],
)
def test_an_intervention_holds_when_its_keys_say(keys, first, total):
    result = mpisim.run(clock([{"name": "on", "set": {"on": 1}} | keys]))
    found = [result.first_on.item(), result.time_on.item(), result.X[-1].item()]
    assert found == pytest.approx([first, total, total], abs=1e-6)


def test_changes_of_definitions_parameters_tables_and_matrices_apply_in_order():
    job = stratified(
        ["X[age]"],
        {"age": ["a", "b"]},
        {"in": "-> X: scale * mix(w)"},
        {"X": 0},
        5,
        model={"define": {"scale": "2 * k"}},
        matrices={"mix": {"values": [[1, 2], [0, 1]], "over": "age", "rows": "to"}},
        parameters={"k": 1, "w": {"age": [1, "k"]}},
        interventions=[
            {"from": 1, "to": 3, "set": {"scale": "scale + 1"}},
            {"from": 2, "to": 4, "set": {"k": "scale"}},
            {"from": 4, "set": {"mix": "transpose(mix)", "w": {"age": {"a": 5}}}},
        ],
    )
    rates = np.diff(mpisim.run(job).X.values).T
    np.testing.assert_allclose(rates, [[6, 2], [9, 3], [7 * 7, 7 * 3], [4 * 5, 4 * 2], [10, 20]], rtol=1e-9)


def test_repeated_pulses_match_the_closed_form():
    pulses = [{"at": 2, "every": 3, "to": 11, "move": {"jab": "S -> V: cover * S"}}]
    job = own(
        {"in": "-> S: 1"}, {"S": 10, "V": 0}, 14, {"cover": 0.5}, pulses=pulses, output={"flows": ["jab"]}
    )
    result = mpisim.run(job)
    np.testing.assert_allclose(result.S.sel(time=[1, 2, 5, 8, 11]), [11, 6, 4.5, 3.75, 6.75])
    np.testing.assert_allclose(result.jab, result.V)
    assert result.peak.sel(compartment="S") == pytest.approx(12)


def test_pulses_of_one_time_act_in_order_and_moves_of_one_pulse_together():
    swap = {"at": 1, "move": {"there": "A -> B: A", "back": "B -> A: B"}}
    job = own({}, {"A": 8, "B": 2}, 1, pulses=[swap, {"at": 1, "move": {"out": "A ->: A / 2"}}])
    assert mpisim.run(job).final.values.tolist() == [1, 8]


@pytest.mark.parametrize("solver", [{}, {"method": "heun", "dt": 0.7}])
def test_a_pulse_on_the_clock_acts_at_that_very_time(solver):
    pulses = [{"at": "t >= 25", "move": {"seed": "-> X: t"}}]
    assert mpisim.run(own({}, {"X": 0}, 30, pulses=pulses, solver=solver)).X[-1] == pytest.approx(
        25, rel=1e-14
    )


def test_a_pulse_on_a_condition_acts_at_each_crossing_until_its_end():
    pulses = [{"at": "X >= 3", "to": 7, "move": {"empty": "X ->: X"}}]
    assert mpisim.run(own({"in": "-> X: 1"}, {"X": 0}, 11, pulses=pulses)).X[-1] == pytest.approx(5)


@pytest.mark.parametrize("between", ["step", "linear", "smooth"])
def test_a_series_is_integrated_exactly(between):
    times, values = np.array(KNOTS["times"]), np.array(KNOTS["values"])
    fine = (np.arange(120_000) + 0.5) / 10_000
    curve = {
        "step": values[np.searchsorted(times, fine) - 1],
        "linear": np.interp(fine, times, values),
        "smooth": PchipInterpolator(times, values)(np.minimum(fine, times[-1])),
    }[between]
    result = mpisim.run(inflow(KNOTS | {"between": between, "outside": "hold"}, solver=TIGHT))
    np.testing.assert_allclose(result.X[1:], curve.cumsum()[9_999::10_000] / 10_000, rtol=1e-7)


@pytest.mark.parametrize("closed", [False, True])
def test_a_repeating_series_joins_its_last_knot_to_its_first(closed):
    knots = {"times": [1, 2] + [5] * closed, "values": [0, "top"] + [0] * closed}
    series = knots | {"between": "linear", "repeat": 4}
    result = mpisim.run(inflow(series, sweep={"top": [3, 6]}, output={"definitions": ["u"]}))
    np.testing.assert_allclose(result.u, np.outer([1, 2], [1, 0, 3, 2] * 3 + [1]), atol=1e-12)
    np.testing.assert_allclose(result.X.sel(time=12), [18, 36])


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("backward_euler", 1), ("heun", 2), ("rk4", 4)])
def test_fixed_steps_keep_their_order_across_knots_and_pulses_off_the_grid(method, order):
    job = own(
        {"out": "X ->: 0.2 * u * X"},
        {"X": 1},
        9,
        series={"u": KNOTS | {"between": "linear"}},
        pulses=[{"at": 1.234, "every": 3.21, "move": {"more": "-> X: X"}}],
        solver={"method": method},
        sweep={"dt": [1 / 8, 1 / 16, 1 / 32, 1 / 64]},
    )
    times = np.array([0, 2.3, 4.71, 9])
    heights = np.interp(times, *KNOTS.values())
    exact = 8 * math.exp(-0.2 * np.diff(times) @ (heights[1:] + heights[:-1]) / 2)
    result = mpisim.run(job)
    errors = np.abs(result.final.values[:, 0] - exact)
    assert np.polyfit(np.log(result.dt), np.log(errors), 1)[0] == pytest.approx(order, abs=0.15)


def test_a_dated_series_by_level_is_read_from_a_file(here):
    rows = ["2020-03-11,b,4", "2020-03-01,a,1", "2020-03-01,b,2", "2020-03-11,a,1"]
    (here / "u.csv").write_text("\n".join(["date,age,transit", *rows]))
    series = {"u": {"file": "u.csv", "column": "transit", "between": "linear"}}
    time = {"start": "2020-03-01", "end": "2020-03-11"}
    job = stratified(["X[age]"], {"age": ["a", "b"]}, {"in": "-> X: u"}, {"X": 0}, series=series, time=time)
    result = mpisim.run(job)
    np.testing.assert_allclose(result.X[:, -1], [10, 30])
    assert open_view(result).study.strata_of("X") == ("age",)
    assert result.date.values[-1] == np.datetime64("2020-03-11")


@pytest.mark.parametrize("table", ["time", "fit"])
def test_dates_are_days_since_the_start_wherever_they_stand(table):
    def job(first, second, third, end):
        return by_age(
            time={"end": end, "start": None},
            interventions=[{"from": "day", "to": f"t > {third} + 2", "set": {"gamma": 0.3}}],
            pulses=[{"at": second, "move": {"jab": f"S -> R: where(t > {first}, 0.1, 0) * S"}}],
            sweep={"day": [first, second]},
        )

    days, dates = job(9, 31, 40, 60), job("2020-02-10", "2020-03-03", "2020-03-12", "1 April 2020")
    for one in (days, dates):
        one[table] = one.get(table, {}) | {"start": "2020-02-01"}
    assert_same_bits(mpisim.run(dates), mpisim.run(days))
