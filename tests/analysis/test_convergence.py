import json

import numpy as np
import pytest
from commands import cli

import mpisim
from mpisim.analysis import convergence, convergence_figure, step_size
from mpisim.errors import InputError

STEPS = [1, 0.5, 0.25, 0.125]
ORDERS = {"euler": 1, "heun": 2, "rk4": 4, "backward_euler": 1}


@pytest.fixture(scope="module")
def methods(sir):
    return mpisim.run(sir(sweep={"dt": STEPS, "method": list(ORDERS)}))


def test_euler_has_the_known_error_and_difference(methods):
    row = convergence(methods).set_index(["method", "dt"]).loc["euler", 1]
    assert (row.error, row.difference) == pytest.approx((36.619, 18.329), abs=1e-3)


def test_each_method_shows_its_order_and_no_rounding(methods):
    table = convergence(methods)
    assert table[table.dt == 0.25].set_index("method").order.to_dict() == pytest.approx(ORDERS, abs=0.15)
    assert not table.rounding.any()


def test_errors_match_the_closed_form_of_decay_whatever_the_order_of_the_sweep(sir, monkeypatch):
    monkeypatch.setattr(step_size, "_VALUES_AT_ONCE", 1)
    job = sir(
        parameters={"beta": 0}, solver={"method": "euler"}, sweep={"dt": [0.25, 1, 0.5], "gamma": [0.1, 0.3]}
    )
    table, days = convergence(mpisim.run(job)), np.arange(201)[:, None]
    assert table.dt.tolist() == [1, 0.5, 0.25] * 2
    dt, gamma = table.dt.to_numpy(), table.gamma.to_numpy()
    expected = np.abs((1 - gamma * dt) ** (days / dt) - np.exp(-gamma * days)).max(axis=0)
    assert table.error.to_numpy() == pytest.approx(expected, rel=1e-8)


def test_single_precision_turns_worse_while_double_keeps_falling(sir):
    sweep = {"precision": ["float64", "float32"], "dt": [1, 0.1, 0.01, 1e-3, 1e-4, 1e-5]}
    table = convergence(mpisim.run(sir(solver={"method": "euler"}, sweep=sweep)))
    double, single = (table[table.precision == precision] for precision in sweep["precision"])
    assert double.error.is_monotonic_decreasing
    assert not double.rounding.any()
    assert single.error.iloc[-1] > 10 * single.error.min()
    assert single.rounding.tolist()[:3] == [False] * 3
    assert single.rounding.iloc[-1]


def test_tolerance_marks_the_largest_step_that_is_good_enough(methods):
    table = convergence(methods, tolerance=10, sel={"method": ["euler", "rk4"]})
    assert table[table.largest_good].set_index("method").dt.to_dict() == {"euler": 0.25, "rk4": 1}


def test_a_flagged_case_enters_no_number(sir, caplog):
    job = sir(parameters={"beta": 5, "gamma": 0.5}, solver={"method": "euler"}, sweep={"dt": [1, 0.1, 0.05]})
    table = convergence(mpisim.run(job))
    assert table.error.isna().tolist() == [True, False, False]
    assert table.order.isna().tolist() == [True, True, False]
    assert "1 of 3 cases is flagged" in caplog.text


def test_the_figure_draws_the_table(methods):
    errors, differences, _ = convergence_figure(methods, sel={"method": "euler"}).axes
    assert (errors.get_xscale(), errors.get_yscale()) == ("log", "log")
    assert errors.lines[0].get_ydata()[0] == pytest.approx(36.619, abs=1e-3)
    assert np.nanmax(differences.lines[0].get_ydata()) == pytest.approx(18.329, abs=1e-3)


def test_a_store_with_one_step_size_is_refused(sir):
    with pytest.raises(InputError, match="does not sweep dt"):
        convergence(mpisim.run(sir()))


def test_the_command_prints_strict_json_or_a_table(sir, stored, here):
    path = stored(sir(solver={"method": "euler"}, sweep={"dt": STEPS}))
    rows = json.loads(
        cli("convergence", path, "--json", "--plot", "c.png").stdout, parse_constant=pytest.fail
    )
    assert [rows[0][key] for key in ("method", "precision", "dt", "order")] == ["euler", "float64", 1, None]
    assert (here / "c.png").exists()
    assert cli("convergence", path, "--tolerance", 10).stdout.endswith("precision = float64: 0.25\n")
