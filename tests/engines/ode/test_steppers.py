from importlib import import_module

import numba
import numpy as np
import pytest
from sample_jobs import own, sir

import mpisim
from mpisim.engines.ode.generate import kernel_source
from mpisim.jit.cache import import_generated
from mpisim.jit.lane_access import full_like, loader, store
from mpisim.jit.lanes import fma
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
    assert slope == pytest.approx(import_module(f"mpisim.engines.ode.steppers.{method}").ORDER, abs=0.1)


@pytest.mark.parametrize("name", ["dormand_prince", "rodas"])
def test_one_adaptive_step_has_the_declared_order(name):
    stepper, model = (
        import_module(f"mpisim.engines.ode.steppers.{name}"),
        build_study(read_source(forced())).model,
    )
    system = import_generated("model", kernel_source(model, "adaptive", name, "float64", 8)).system
    attempt, slopes, load = stepper.build(system), system.slopes, loader(1, 8)

    @numba.njit
    def one_step(sizes, start, out):
        h = load(sizes)
        t, y = full_like(h, 0.3), full_like(h, start)
        step = attempt(t, y, slopes(t, y, t), h, t)
        c1, c2, c3, c4 = step.dense
        store(out[0], step.y)
        store(out[1], fma(0.3, fma(0.3, fma(0.3, fma(0.3, c4, c3), c2), c1), y))
        store(out[2], step.error)

    sizes, out = 0.04 * 0.9 ** np.arange(8), np.empty((3, 8))
    one_step(sizes, exact(0.3), out)
    errors = [out[0] - exact(0.3 + sizes), out[1] - exact(0.3 + 0.3 * sizes), out[2]]
    orders = [np.polyfit(np.log(sizes), np.log(abs(error)), 1)[0] for error in errors]
    assert orders == pytest.approx([stepper.ORDER + 1, stepper.ORDER, stepper.ORDER], abs=0.25)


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
