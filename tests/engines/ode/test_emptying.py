from pathlib import Path

import numpy as np
import pytest
from sample_jobs import changed, own

import mpisim


@pytest.mark.parametrize("amount", ["S", "max(S, 0)"])
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_power_below_one_empties_its_source(amount, precision):
    job = own(
        {"out": f"S -> R: 2 * {amount} ** p"}, {"S": 100, "R": 0}, 60, sweep={"p": [0.1, 0.3, 0.5, 0.9]}
    )
    result = mpisim.run(changed(job, solver={"precision": precision}))
    rest = 1 - result.p
    right = np.maximum(100**rest - 2 * rest * result.time, 0) ** (1 / rest)
    assert (result.status == 1).all()
    assert abs(result.S - right).max() < (1e-5 if precision == "float64" else 1e-2)
    assert abs(result.S + result.R - 100).max() < (1e-9 if precision == "float64" else 1e-3)


def test_doses_shared_over_those_who_are_left():
    result = mpisim.run(Path(__file__).parent / "cases" / "shared_doses.toml")
    assert result.status == 1
    assert result.V[-1] == pytest.approx(1e6, abs=1e-3)
    assert result.V.sel(time=100) == pytest.approx(5e5, rel=1e-9)


@pytest.mark.parametrize("share", ["Q / Q", "where(Q > 0, 1, 0)", "(Q > 0)"])
@pytest.mark.parametrize("first", [0, 30])
def test_a_queue_empties_passes_people_straight_on_and_fills_again(share, first):
    """People come at the rate t / 10, and 4 a day are served."""
    flows = {"come": "-> Q: t / 10", "serve": f"Q -> D: 4 * {share}"}
    result = mpisim.run(own(flows, {"Q": first, "D": 0}, 60))
    t = result.time.values
    right = np.where(t < 40, np.maximum(first - 4 * t + t**2 / 20, 0), (t - 40) ** 2 / 20)
    assert result.status == 1
    assert result.Q.values == pytest.approx(right, abs=1e-5)
    assert result.D.values == pytest.approx(first + t**2 / 20 - right, abs=1e-5)


def test_two_empty_compartments_share_a_supply_as_their_inflows_ask():
    flows = {
        "a": "-> A: 1",
        "b": "-> B: 8",
        "one": "A -> C: 10 * A / (A + B)",
        "two": "B -> D: 10 * B / (A + B)",
    }
    result = mpisim.run(own(flows, {"A": 3, "B": 2, "C": 0, "D": 0}, 50))
    assert result.status == 1
    assert result.final.values == pytest.approx([0, 0, 53, 402], abs=1e-6)


def test_a_flow_that_overdraws_its_source_stays_flagged(caplog):
    result = mpisim.run(own({"jab": "S -> V: 10"}, {"S": 125, "V": 0}, 20))
    assert result.status == 2
    assert result.S[-1] == pytest.approx(-75)
    assert "t = 12.5 the flow 'jab' goes on taking from S" in caplog.text


def test_a_source_that_is_just_emptied_is_not_flagged():
    flows = {"jab": "S -> V: 10", "swing": "-> X: -sin(t)"}
    assert mpisim.run(own(flows, {"S": 200, "V": 0, "X": 2}, 20)).status == 1


@pytest.mark.timeout(120)
def test_every_power_and_rate_is_solved_to_the_end():
    flows = {"infection": "S -> I: k * S**p * I", "recovery": "I -> R: 0.002 * I"}
    ranges = {"k": {"from": 1e-5, "to": 0.1, "scale": "log"}, "p": [0.1, 1.1]}
    job = own(flows, {"S": 198, "I": 2, "R": 0}, 1000, solver={"rtol": 1e-10, "atol": 1e-10})
    result = mpisim.run(changed(job, sample={"design": "random", "points": 500, "ranges": ranges}))
    assert (result.status == 1).all()
    assert result.final.sum("compartment").values == pytest.approx(200, abs=1e-7)


@pytest.mark.timeout(120)
def test_an_overdraft_is_found_wherever_it_falls_in_the_last_step():
    rates = np.linspace(8, 9, 999)
    result = mpisim.run(own({"out": "A -> B: rate"}, {"A": 100, "B": 0}, 12, sweep={"rate": rates.tolist()}))
    assert result.status.values.tolist() == np.where(rates * 12 > 100 + 1e-5, 2, 1).tolist()
    assert result.A[:, -1].values == pytest.approx(100 - 12 * rates, abs=1e-9)


def test_a_root_keeps_its_source_near_zero_under_an_inflow_that_comes_and_goes():
    flows = {"out": "S -> V: 5 * sqrt(S)", "back": "V -> S: 1e-4 * V * (1 + cos(t))"}
    result = mpisim.run(own(flows, {"S": 1000, "V": 0}, 40))
    late = result.sel(time=slice(20, None))
    assert result.status == 1
    # It follows the level at which the flows balance, with the lag 2 sqrt(S) / 5.
    root, t = 0.02 * (1 + np.cos(late.time.values)), late.time.values
    assert late.S.values == pytest.approx(root**2 + 0.04 * root * np.sin(t) * 2 * root / 5, abs=5e-7)
