import math
from pathlib import Path

import numpy as np
import pytest
from sample_jobs import changed, own, sir
from scipy.integrate import solve_ivp
from scipy.stats import norm

import mpisim

CASES = Path(__file__).parent / "cases"
END = 1000.0
# Each is a bump in x = (t - at) / width, with its integral over all x.
BUMPS = {
    "exp(-x ** 2)": math.sqrt(math.pi),
    "exp(-x * x / 2)": math.sqrt(2 * math.pi),
    "exp(-abs(x))": 2,
    "max(0, 1 - abs(x))": 1,
    "max(1000, 1001 - abs(x)) - 1000": 1,
    "sqrt(max(0, 1 - x * x))": math.pi / 2,
    "max(0, 1 - x ** 2) ** 3": 32 / 35,
    "where(x > 0 and x < 1, 1, 0)": 1,
    "(x >= -1) - (x >= 2)": 3,
    "floor(min(abs(x), 2)) == 0": 2,
    "tanh(x + 1) - tanh(x - 1)": 4,
    "1 - tanh(x) ** 2": 2,
    "1 / (1 + exp(-x - 2)) / (1 + exp(x - 2))": 4 / (1 - math.exp(-4)),
    "1 / (1 + x ** 8)": math.pi / 4 / math.sin(math.pi / 8),
    "max(x, 0) ** 2 * exp(-max(x, 0))": 2,
    "exp(min(x, 700) - exp(x))": 1,
    "exp(-((x + 50) * (x + 50) - 100 * (x + 50) + 2500))": math.sqrt(math.pi),
    "(max(1 + x / 100, 0) * exp(min(-x / 100, 1))) ** 10000": math.sqrt(2 * math.pi) * (1 + 1 / 120_000),
    "1 + cos(pi * min(abs(x), 1))": 2,
    # Outside the bump, these have more swings than a case may take steps.
    "where(abs(x) < 1, 1 - cos(40 * pi * x), 0)": 2,
    "where(abs(x) > 1, 0, 2 * sin(20 * pi * x) ** 2)": 2,
    "2 * sin(20 * pi * x) ** 2 * (x > 0) * (x < 1)": 1,
    "exp(-x ** 2) * 2 * cos(20 * x) ** 2": math.sqrt(math.pi),
    # At their edges, these are all rounding.
    "where(abs(x) < 1, 1 - 3 * x ** 2 + 2 * abs(x) ** 3, 0)": 1,
    "(abs(x) < 1) * (0.42 + 0.5 * cos(pi * x) + 0.08 * cos(2 * pi * x))": 0.84,
}


def bumpy(shape, background, cases, seed, **tables):
    rng = np.random.default_rng(seed)
    ranges = {"at": [0.2 * END, 0.8 * END], "width": {"from": 1e-6 * END, "to": 3e-3 * END, "scale": "log"}}
    job = own({"in": f"-> X: {background} + ({shape}) / width"}, {"X": float(rng.choice([0, 50]))}, END)
    job["model"]["define"] = {"x": "(t - at) / width"}
    sample = {"design": "random", "points": cases, "ranges": ranges}
    return changed(job, seed=seed, sample=sample, time={"save_every": END}, **tables)


@pytest.mark.parametrize("shape", BUMPS)
def test_the_total_through_a_bump_is_its_integral(shape):
    seed = list(BUMPS).index(shape)
    background, its_integral = [(0, 0), ("0.01 * (1 + cos(2 * pi * t / 250))", 10), ("t / 1e5", 5)][seed % 3]
    result = mpisim.run(bumpy(shape, background, 60, seed))
    assert (result.status == 1).all()
    assert (result.X[:, 1] - result.X[:, 0]).values == pytest.approx(BUMPS[shape] + its_integral, rel=3e-6)


@pytest.mark.parametrize("shape", ["tanh(x + 1) - tanh(x - 1)", "1 - tanh(x) ** 2", *list(BUMPS)[-2:]])
def test_a_bump_whose_tail_is_rounding_arrives_where_there_is_nobody(shape):
    result = mpisim.run(changed(bumpy(shape, 0, 60, 0), initial={"X": 0}))
    assert (result.status == 1).all()
    assert result.X[:, 1].values == pytest.approx(BUMPS[shape], rel=3e-6)


def test_a_dip_and_two_flows_that_cancel_but_for_a_moment():
    flows = {
        "dip": "-> X: 1 - exp(-((t - 300) / 0.1) ** 2)",
        "in": "-> Y: 1 + tanh((t - 400) / 1e-3)",
        "out": "Y ->: 1 + tanh((t - 400.5) / 1e-3)",
    }
    final = mpisim.run(own(flows, {"X": 0, "Y": 1}, 500)).final.values
    assert [500 - final[0], final[1]] == pytest.approx([0.1 * math.sqrt(math.pi), 2], rel=1e-4)


def test_a_birth_season_comes_every_year():
    assert mpisim.run(CASES / "birth_pulses.toml").N[-1] == pytest.approx(9999.997, abs=0.02)


def test_a_late_importation_arrives():
    result = mpisim.run(CASES / "late_arrival.toml")
    assert result.status == 1
    assert result.arrival[-1] == pytest.approx(10, rel=1e-7)

    def slopes(t, y):
        infection, arrival = 0.3 * y[0] * y[1] / 1e6, 10 * norm.pdf(t, 401, 0.25)
        return [-infection, infection + arrival - 0.1 * y[1]]

    tolerances = {"rtol": 1e-11, "atol": 1e-20, "max_step": 0.5}
    right = solve_ivp(slopes, (398, 470), [1e6, 0], "DOP853", events=lambda *at: slopes(*at)[1], **tolerances)
    assert result.peak_time.sel(compartment="I") == pytest.approx(right.t_events[0][0], abs=1e-4)


def test_max_step_caps_the_step():
    loose = sir(solver={"rtol": 1e-2, "atol": 1e-2})
    right = mpisim.run(sir(solver={"rtol": 1e-12, "atol": 1e-12})).I
    assert abs(mpisim.run(loose).I - right).max() > 1e-3
    assert abs(mpisim.run(changed(loose, solver={"max_step": 0.5})).I - right).max() < 1e-6


@pytest.mark.parametrize("at", [50, 50.5, 50.37])
@pytest.mark.parametrize("shape", ["exp(-x ** 2)", "abs(x) < 1", "2 - 2 * exp(-x ** 2)"])
def test_a_grid_that_cannot_see_a_feature_is_warned_of(caplog, shape, at):
    job = own({"tap": f"-> X: ({shape}) * Y"}, {"X": 0, "Y": 1}, 100, {"at": at, "width": 0.05})
    job["model"]["define"] = {"x": "(t - at) / width"}
    mpisim.run(changed(job, solver={"method": "rk4", "dt": 0.01}))
    assert not caplog.text
    assert mpisim.run(changed(job, solver={"method": "rk4", "dt": 1})).status == 1
    assert "'tap' has a feature near t = 50" in caplog.text.replace("t = 49.9", "t = 50")


def test_smooth_forcing_and_single_jumps_draw_no_warning(caplog):
    rate = "t * exp(-t) + (1 + cos(t / 5)) ** 2 + abs(t - 20.3) / 50 + (t > 60.5)"
    mpisim.run(own({"tap": f"-> X: {rate}"}, {"X": 0}, 100, solver={"method": "heun", "dt": 1}))
    assert not caplog.text
