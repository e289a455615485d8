import numpy as np
import pytest
from sample_jobs import grid, own, sir

import mpisim

METHODS = ["adaptive", "euler", "heun", "rk4", "backward_euler"]


def test_one_day_without_transmission():
    result = mpisim.run(sir(interventions=[{"from": 40, "to": 41, "set": {"beta": 0}}]))
    assert result.I.sel(time=60) == pytest.approx(127.803117, abs=2e-6)


def tap(**tables):
    """Every method is exact for a constant inflow, so any error is one of timing."""
    interventions = [
        {"from": "start", "to": "start + length", "set": {"rate": "rate + 1 / length"}},
        {"from": 2.5, "set": {"rate": "2 * rate"}},
    ]
    return own({"in": "-> X: rate"}, {"X": 0}, 4, {"rate": 1}, interventions=interventions, **tables)


def test_no_solver_steps_over_an_edge_and_overlaps_apply_in_order():
    sweep = {"method": METHODS, "start": [-1, 0, 0.3, 0.77, 0.8, 2.1, 3.9, 9], "length": [2**-30, 0.01, 1.5]}
    result = mpisim.run(tap(sweep=sweep, solver={"dt": 0.3}, time={"save_every": 0.4}))
    t, start, stop = result.time, result.start, result.start + result.length

    def time_within(first, last):
        return np.maximum(np.minimum(t, last) - np.maximum(first, 0), 0)

    pulse = (time_within(start, stop) + time_within(np.maximum(start, 2.5), stop)) / result.length
    assert abs(result.X - (t + time_within(2.5, 4) + pulse)).max(skipna=False) < 2e-6


def test_a_split_step_leaves_the_grid_as_it_was():
    lockdown = [{"from": 1.25, "set": {"gamma": 0.5}}]
    solver = {"method": "euler", "dt": 1}
    result = mpisim.run(sir(parameters={"beta": 0}, interventions=lockdown, solver=solver, time={"end": 3}))
    assert result.I.values == pytest.approx(np.cumprod([1, 0.9, 0.975 * 0.625, 0.5]), rel=1e-14)


@pytest.mark.parametrize("solver", [{"method": "adaptive"}, {"method": "euler", "dt": 0.7}])
def test_a_neighbours_edges_change_no_bit(solver):
    job = sir(interventions=[{"from": "day", "set": {"gamma": 0.5}}], solver=solver)
    swept = mpisim.run(job | {"sweep": {"day": grid(20, 60, 33)}})
    assert np.array_equal(swept.I.sel(day=41.25), mpisim.run(job | {"sweep": {"day": [41.25]}}).I[0])
