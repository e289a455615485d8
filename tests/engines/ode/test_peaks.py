import numpy as np
import pytest
from sample_jobs import assert_same_bits, changed, own

import mpisim
from mpisim.job.status import Status


def restless(method, precision):
    """X zigzags at the larger rates, Y swings, V rises to a plateau, and W never moves."""
    flows = {"growth": "-> X: r * X * (1 - X)", "swing": "-> Y: cos(r * t)", "fill": "-> V: max(r - t, 0)"}
    job = own(flows, {"X": 0.1, "Y": 0.3, "V": 0, "W": 2}, 20)
    # Newton's method has no solution to find near r × dt = 1.
    most = 1.5 if method == "backward_euler" else 5.6
    solver = {"method": method, "dt": 0.5, "precision": precision}
    return changed(job, solver=solver, sweep={"r": np.linspace(0.1, most, 75).tolist()})


@pytest.mark.parametrize(
    ("method", "precision"), [("euler", "float64"), ("heun", "float32"), ("backward_euler", "float64")]
)
def test_the_peak_is_the_first_highest_step_whatever_is_saved(method, precision):
    job = restless(method, precision)
    steps = mpisim.run(changed(job, time={"save_every": "step"}))
    finished = (steps.status <= Status.WENT_NEGATIVE).values
    assert finished.sum() > 20
    for save_every in (0.5, 0.37, 20):
        result = mpisim.run(changed(job, time={"save_every": save_every}))
        for name in "XYVW":
            values = steps[name].values[finished]
            ours = result.sel(compartment=name).isel(r=finished)
            np.testing.assert_array_equal(ours.peak, values.max(axis=1))
            # X settles, and a rise that is lost in rounding still counts as one.
            if name != "X":
                np.testing.assert_array_equal(ours.peak_time, steps.time[values.argmax(axis=1)])


def test_a_dip_below_zero_between_saved_times_is_flagged():
    job = restless("euler", "float64")
    dips = (mpisim.run(changed(job, time={"save_every": "step"})).Y < 0).any("time")
    result = mpisim.run(changed(job, time={"save_every": 20}))
    assert (dips & (result.Y > 0).all("time")).any()
    np.testing.assert_array_equal(result.status == Status.WENT_NEGATIVE, dips)


def test_a_peak_does_not_depend_on_the_edges_of_other_cases():
    job = changed(restless("heun", "float32"), parameters={"r": 2.0}, sweep={"r": None})
    job["interventions"] = [{"from": "start", "to": "start + 3.3", "set": {"r": 0}}]
    starts = np.linspace(0.1, 19, 70).tolist()
    together = mpisim.run(changed(job, sweep={"start": starts}))
    for place in (0, 17, 40, 69):
        alone = mpisim.run(changed(job, sweep={"start": [starts[place]]}))
        assert_same_bits(together.isel(start=[place]), alone)
