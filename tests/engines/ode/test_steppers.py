import numpy as np
import pytest
from sample_jobs import changed, own, sir

import mpisim
from mpisim.engines.compartments.solve import room_for
from mpisim.engines.compartments.task import Task
from mpisim.engines.ode import adaptive
from mpisim.engines.ode.adaptive_loop import solve_stream
from mpisim.engines.ode.rodas import Rodas
from mpisim.engines.ode.tsitouras import Tsitouras
from mpisim.engines.ode.watch import Row
from mpisim.job.methods import METHODS
from mpisim.job.solver import Solver
from mpisim.job.source import read_source
from mpisim.job.study import build_study


def forced(**tables):
    """Logistic growth at a rate that changes with time."""
    return own({"growth": "-> X: (1 + cos(t)) * X * (1 - X)"}, {"X": 0.1}, 4, **tables)


def exact(t):
    return 1 / (1 + 9 * np.exp(-t - np.sin(t)))


@pytest.mark.parametrize("method", ["euler", "heun", "rk4", "backward_euler"])
@pytest.mark.parametrize("save_every", [0.4, 0.0731])
def test_error_shrinks_at_the_declared_order_on_the_grid_and_off_it(method, save_every):
    steps = [0.04, 0.02, 0.01, 0.005]
    result = mpisim.run(
        forced(solver={"method": method}, sweep={"dt": steps}, time={"save_every": save_every})
    )
    errors = abs(result.X - exact(result.time)).max("time")
    slope = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    assert slope == pytest.approx(METHODS[method].order, abs=0.1)


@pytest.mark.parametrize(("way", "stepper"), [(adaptive.Way(), Tsitouras), (adaptive.Way(True), Rodas)])
def test_one_adaptive_step_has_the_declared_order(way, stepper):
    """The run is one step long, from t = 0.3, and a second result is saved within it."""
    job = own({"growth": "-> X: (1 + cos(t + 0.3)) * X * (1 - X)"}, {"X": exact(0.3)}, 1)
    equations, sizes, errors = build_study(read_source(job)).model.equations, 0.025 * 0.9 ** np.arange(8), []
    for h in sizes:
        task = Task(equations, Solver(rtol=0.5), {}, np.array([0.3 * h, h]), np.arange(1))
        results = room_for(task, has_trajectories=True)
        program, dense = adaptive.adaptive_program(equations, "float64", way.is_implicit, False)
        batch, stepping = adaptive.prepare(results, task, way, program, dense)
        batch.cases.clock[Row.STEP] = h
        solve_stream(batch.machine, batch.cases, batch.sink, stepping)
        assert batch.machine.clock[Row.ATTEMPTS, 0] == 1
        errors.append(results["X"][0] - exact(0.3 + task.times))
    orders = np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]
    assert orders == pytest.approx([stepper.order, stepper.order + 1], abs=0.25)


@pytest.mark.parametrize("stepper", ["adaptive", "stiff"])
def test_the_error_follows_the_tolerance(stepper):
    """It would not if a step's estimate of its error were of another order."""
    job = forced()
    if stepper == "stiff":
        job = changed(job, model={"compartments": ["X", "Y"]}, initial={"Y": 1})
        job["model"]["flows"] = job["model"]["flows"] | {"fast": "Y ->: 1e7 * (Y - 1 - X)"}
    tolerances = [1e-5, 1e-7, 1e-9]
    results = [mpisim.run(changed(job, solver={"rtol": value, "atol": value})) for value in tolerances]
    errors = np.array([abs(result.X - exact(result.time)).max() for result in results])
    assert (errors < 10 * np.array(tolerances)).all() and (errors > 1e-3 * np.array(tolerances)).all()


@pytest.mark.parametrize(
    ("end", "dt", "steps"), [(0.3, 0.1, [0.1] * 3), (0.25, 0.1, [0.1, 0.1, 0.05]), (1, 5, [1])]
)
def test_only_the_last_step_is_cut_short(end, dt, steps):
    solver, time = {"method": "euler", "dt": dt}, {"end": end, "save_every": "step"}
    result = mpisim.run(sir(parameters={"beta": 0, "gamma": 0.5}, solver=solver, time=time))
    assert result.I.values == pytest.approx(np.cumprod([1] + [1 - 0.5 * h for h in steps]), rel=1e-15)
    assert result.time.values.tolist() == np.round(np.cumsum([0, *steps]), 9).tolist()


def test_single_precision_rounds_every_operation():
    job = own({"in": "-> X: k * X / 3"}, {"X": 1}, 50, {"k": 0.1})
    result = mpisim.run(job | {"solver": {"method": "euler", "dt": 0.125, "precision": "float32"}})
    x, single = np.float32(1), np.float32
    for _ in range(400):
        x += single(0.125) * (single(0.1) * x / single(3))
    assert result.X.dtype == np.float32
    assert result.X.values[-1] == x


def test_a_case_has_the_same_bits_whatever_is_swept_around_it():
    sweep = {
        "method": ["heun", "adaptive"],
        "beta": [0.9, 0.2],
        "dt": [0.5, 0.3],
        "precision": ["float32", "float64"],
    }
    swept = mpisim.run(sir(sweep=sweep)).sel(beta=0.2, dt=0.3)
    for precision in sweep["precision"]:
        for solver in ({"method": "heun", "dt": 0.3}, {"method": "adaptive"}):
            alone = mpisim.run(sir(solver=solver | {"precision": precision}))
            assert np.array_equal(swept.I.sel({"method": solver["method"], "precision": precision}), alone.I)
    single, double = swept.I.sel({"method": "adaptive"}).values
    assert 1e-7 < abs(single - double).max() < 2e-2
