import numpy as np
import pytest
from commands import cli, write_job
from sample_jobs import own, sir
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import mpisim


def seir(sigmas, **tables):
    parameters = {"beta": 0.5, "gamma": 0.2}
    return sir(model={"name": "seir"}, parameters=parameters, sweep={"sigma": sigmas}, **tables)


def test_stiff_cases_are_right_and_leave_their_neighbours_alone():
    result = mpisim.run(seir([0.3, 1e3, 1e7]))
    assert result.I.sel(time=30).values[1:] == pytest.approx([175.077453, 174.921291], abs=3e-6)
    assert (result.status == 1).all()
    assert np.array_equal(result.I[0], mpisim.run(seir([0.3])).I[0])


def test_a_stiff_compartment_that_empties_and_refills():
    lockdown = [{"from": 10, "to": 20, "set": {"beta": 0}}]
    stiff = mpisim.run(seir([1e8], interventions=lockdown))
    limit = mpisim.run(sir(parameters={"beta": 0.5, "gamma": 0.2}, interventions=lockdown))
    assert stiff.status == 1
    assert stiff.I[0].values == pytest.approx(limit.I.values, rel=1e-5, abs=1e-7)


def trough(days, **tables):
    lockdown = [{"from": 10, "to": 10 + days, "set": {"beta": 0}}]
    time = {"end": 2 * days + 40, "save_every": 2}
    return sir(
        parameters={"beta": 2, "gamma": 1}, initial={"S": 1e9}, interventions=lockdown, time=time, **tables
    )


@pytest.mark.parametrize("days", [30, 100, 500])
@pytest.mark.parametrize("solver", [{}, {"atol": 1e-3}])
def test_a_second_wave_from_far_below_the_tolerance(days, solver):
    result = mpisim.run(trough(days, solver=solver))

    def in_logarithms(t, y, beta):
        return [-beta * y[0] * np.exp(y[1]) / (1e9 + 1), beta * y[0] / (1e9 + 1) - 1]

    y = [1e9, 0]
    for length, beta in ((10, 2), (days, 0), (days + 12, 2)):
        y = solve_ivp(in_logarithms, (0, length), y, "DOP853", args=(beta,), rtol=1e-13, atol=1e-13).y[:, -1]
    assert result.status == 1
    assert np.exp(y[1]) > 1e7
    assert result.I.sel(time=2 * days + 22) == pytest.approx(np.exp(y[1]), rel=1e-5)


@pytest.mark.parametrize(("days", "precision"), [(900, "float64"), (150, "float32")])
def test_a_second_wave_from_below_underflow_is_flagged(days, precision):
    result = mpisim.run(trough(days, solver={"precision": precision}))
    assert result.status == 4
    assert result.final.isnull().all()


def test_an_epidemic_that_dies_for_good_is_not_flagged():
    result = mpisim.run(sir(parameters={"gamma": 5}, time={"end": 1e4, "save_every": 100}))
    assert result.status == 1
    assert (result.I >= 0).all() and result.I[-1] < 1e-200


def test_a_long_chain_that_starts_empty():
    flows = {f"on{n}": f"X{n} -> X{n + 1}: X{n}" for n in range(11)}
    result = mpisim.run(own(flows, {f"X{n}": float(n == 0) for n in range(12)}, 20))
    assert result.X10.values == pytest.approx(
        (result.time**10 * np.exp(-result.time)).values / 3628800, abs=1e-8
    )
    assert result.peak_time.sel(compartment="X10") == pytest.approx(10, abs=1e-4)


def test_a_pulse_in_a_rate_is_not_missed():
    result = mpisim.run(own({"in": "-> X: exp(-(t - 137) ** 2)"}, {"X": 1}, 200))
    assert result.X[-1] == pytest.approx(1 + np.sqrt(np.pi), rel=1e-7)


def test_a_case_that_goes_negative_keeps_its_values_and_is_reported(here):
    job = sir(parameters={"gamma": 0.5}, solver={"method": "euler", "dt": 1}, sweep={"beta": [0.6, 5]})
    report = cli("run", write_job("job.toml", job)).stderr
    result = mpisim.open_store("job.zarr")
    assert result.status[0] == 1 and result.status[1] in (2, 3)
    assert result.S[1].min() < 0
    assert "1 of 2 cases flagged" in report and "smaller dt" in report


@pytest.mark.parametrize(
    ("flow", "solver", "statuses"),
    [
        ("X ->: k", {}, [1, 2]),
        ("-> X: k * X * X", {}, [1, 4]),
        ("-> X: k * X * X", {"method": "rk4", "dt": 0.1}, [1, 3]),
        ("-> X: k * X * X", {"method": "backward_euler", "dt": 0.5}, [1, 4]),
        ("-> X: sqrt(0.5 - k)", {}, [1, 3]),
    ],
)
def test_each_way_of_going_wrong_has_its_flag(flow, solver, statuses):
    result = mpisim.run(own({"flow": flow}, {"X": 1}, 5, solver=solver, sweep={"k": [0.1, 1]}))
    assert result.status.values.tolist() == statuses
    assert np.isfinite(result.X[0]).all()
    assert np.isfinite(result.X[1, -1]) == (statuses[1] == 2)


def test_a_study_in_which_no_case_gives_numbers_fails(here):
    job = own({"flow": "-> X: k * X * X"}, {"X": 1}, 5, {"k": 1})
    assert "no case gave numbers" in cli("run", write_job("job.toml", job), code=1).stderr


def test_a_chain_of_500_compartments_gives_the_poisson_law():
    flows = {f"on{k}": f"X{k} -> X{k + 1}: 5 * X{k}" for k in range(1, 500)}
    result = mpisim.run(own(flows, {f"X{k}": float(k == 1) for k in range(1, 501)}, 40))
    assert result.status == 1
    assert result.final.values == pytest.approx(poisson.pmf(np.arange(500), 200), abs=1e-7)


def test_an_implicit_step_whose_first_pivot_is_zero():
    """I - hJ is [[0, -1], [1, 2]]."""
    flows = {"x": "-> X: X + Y", "y": "Y ->: X + Y"}
    result = mpisim.run(own(flows, {"X": 1, "Y": 5}, 1, solver={"method": "backward_euler", "dt": 1}))
    assert result.final.values == pytest.approx(np.linalg.solve([[0, -1], [1, 2]], [1, 5]))
