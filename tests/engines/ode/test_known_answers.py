import numpy as np
import pytest
from commands import cli
from sample_jobs import grid, own, sir
from scipy.special import lambertw

import mpisim

FIXED = ["euler", "heun", "rk4", "backward_euler"]
EVERY_METHOD = {"solver": {"dt": 0.25}, "sweep": {"method": ["adaptive", *FIXED]}}


def siqrd(end, steps, **tables):
    rates = {"beta": 0.5, "mu": 0, "gamma": 0.2, "alpha": 0.005, "delta": 0} | tables.pop("parameters", {})
    tables |= {
        "initial": {"S": 100, "I": 5},
        "time": {"end": end},
        "solver": {"steps": steps} | tables.get("solver", {}),
    }
    return sir(model={"name": "siqrd"}, parameters=rates, **tables)


@pytest.mark.parametrize("save_every", [1, 50])
def test_the_basic_epidemic(save_every):
    result = mpisim.run(sir(time={"save_every": save_every}))
    assert result.S.sel(time=200) == pytest.approx(202.957257, rel=1e-6)
    # I + S - (N gamma / beta) ln S is constant, and I peaks where S = N gamma / beta.
    assert result.peak.sel(compartment="I") == pytest.approx(500 - 500 * np.log(999 / 500), rel=1e-7)
    assert result.peak_time.sel(compartment="I") == pytest.approx(67.573, abs=0.001)
    assert result.final.sel(compartment="S") == result.S[-1]


def test_summaries_do_not_depend_on_what_is_saved():
    daily = mpisim.run(sir(**EVERY_METHOD))
    for other in (
        sir(time={"save_every": 7.3}, **EVERY_METHOD),
        sir(output={"trajectories": False}, **EVERY_METHOD),
    ):
        result = mpisim.run(other)
        for name in ("peak", "peak_time", "final", "newton_iterations"):
            assert np.array_equal(result[name], daily[name])


def test_the_final_size_equation():
    result = mpisim.run(sir(time={"end": 5000, "save_every": 5000}, sweep={"beta": grid(0.05, 1, 37)}))
    r0 = result.beta.values / 0.1
    escaped = -lambertw(-r0 * 0.999 * np.exp(-r0)).real / r0
    assert result.final.sel(compartment="S").values == pytest.approx(1000 * escaped, rel=1e-6)


def test_people_are_conserved():
    result = mpisim.run(siqrd(100, 400, parameters={"mu": 0.02, "delta": 0.1}, sweep=EVERY_METHOD["sweep"]))
    assert sum(result[name] for name in "SIQRD").values == pytest.approx(105, rel=1e-12)


def test_the_limits():
    t = np.arange(201)
    assert mpisim.run(sir(parameters={"beta": 0})).I.values == pytest.approx(
        np.exp(-0.1 * t), rel=1e-6, abs=1e-7
    )
    logistic = 1000 / (1 + 999 * np.exp(-0.2 * t))
    assert mpisim.run(sir(parameters={"gamma": 0})).I.values == pytest.approx(logistic, rel=1e-7)
    everyone = mpisim.run(sir(initial={"S": 0, "I": 1000}))
    assert everyone.R.values == pytest.approx(1000 * (1 - np.exp(-0.1 * t)), abs=1e-5)
    for initial in ({"S": 999, "I": 0}, {"S": 0, "I": 0}):
        calm = mpisim.run(sir(initial=initial, **EVERY_METHOD))
        assert (initial["S"] == calm.S).all() and (calm.I == 0).all() and (calm.status == 1).all()


def test_one_step_by_hand():
    result = mpisim.run(sir(time={"end": 2}, solver={"method": "euler", "dt": 2}))
    assert result.final.values == pytest.approx([999 - 0.3996, 1 + 0.3996 - 0.2, 0.2], rel=1e-14)
    assert result.I.values == pytest.approx([1, 1.0998, 1.1996], rel=1e-14)


def test_three_methods_on_a_fast_epidemic():
    methods = {"method": ["euler", "heun", "backward_euler"]}
    result = mpisim.run(siqrd(30, 150, parameters={"beta": 10, "gamma": 10, "alpha": 1}, sweep=methods))
    assert result.S.sel(time=30).values == pytest.approx([79.1887186, 81.1681784, 82.2831109], abs=1e-6)


def test_newtons_rules_agree_and_the_residual_stops_sooner():
    job = siqrd(100, 100, solver={"method": "backward_euler"}, sweep={"newton_stop": ["residual", "update"]})
    result = mpisim.run(job)
    assert result.S[0].values == pytest.approx(result.S[1].values, rel=1e-8)
    assert 100 <= result.newton_iterations[0] < result.newton_iterations[1] <= 500


def test_a_linear_model_takes_one_newton_iteration_a_step():
    solver = {"method": "backward_euler", "dt": 0.5, "newton_stop": "residual"}
    result = mpisim.run(own({"on": "X -> Y: 3 * X", "back": "Y -> X: Y"}, {"X": 4, "Y": 0}, 5, solver=solver))
    assert result.newton_iterations == 10
    assert result.X.values == pytest.approx(1 + 3 / 9.0 ** np.arange(6), rel=1e-13)


@pytest.mark.parametrize(
    ("file", "method", "delta"),
    [
        ("fwe_no_measures.out", "euler", 0),
        ("bwe_quarantine.out", "backward_euler", 0.2),
        ("heun_lockdown.out", "heun", 0.9),
    ],
)
def test_the_course_programs_output(reference_data, file, method, delta):
    result = mpisim.run(siqrd(100, 100, parameters={"delta": delta}, solver={"method": method}))
    ours = [[float(f"{value:.6g}") for value in result[name].values] for name in "SIQRD"]
    assert ours == np.loadtxt(reference_data / file)[:, 1:].T.tolist()


def test_the_course_programs_euler(reference_data):
    theirs = np.loadtxt(reference_data / "filename_dt0p100000.csv", delimiter=",", skiprows=1)
    result = mpisim.run(sir(solver={"method": "euler", "dt": 0.1}))
    assert np.column_stack([result.time, result.I, result.S, result.R]) == pytest.approx(theirs, abs=1e-8)


def test_integrate_system_is_forward_euler():
    rows = mpisim.integrate_system(999, 1, 0, 0.2, 0.1, 0.1, 2005, 10)
    result = mpisim.run(sir(solver={"method": "euler", "dt": 0.1}))
    assert rows == pytest.approx(np.column_stack([result.time, result.S, result.I, result.R]), abs=1e-9)
    assert mpisim.integrate_system(0, 0, 0, 1, 1, 1, 1, 1).tolist() == [[0, 0, 0, 0], [1, 0, 0, 0]]
    assert mpisim.integrate_system(9, 1, 0, 1, 1, 1, 0, 5).tolist() == [[0, 9, 1, 0]]


@pytest.mark.parametrize("last", [(0.1, -1, 1), (0.1, 5, 0), (0, 5, 1), (np.nan, 5, 1), (0.1, 2.5, 1)])
def test_integrate_system_refuses(last):
    with pytest.raises(ValueError, match="Give"):
        mpisim.integrate_system(999, 1, 0, 0.2, 0.1, *last)


def test_growth_in_both_precisions():
    *_, double, difference = (line.split()[-1] for line in cli("growth", 100, 100, 0.1).stdout.splitlines())
    assert double == "1378061.233982"
    assert float(difference) == pytest.approx(2e-6, rel=0.2)
    assert float(cli("growth", input="100\n100\n0.125\n").stdout.split()[-1]) < 2e-7
    assert "DAYS is 'many'" in cli("growth", 1, "many", -0.1, code=2).stderr
