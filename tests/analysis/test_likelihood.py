"""A store with `log_likelihood`, here of agents, in which some cases cannot have given the data."""

import numpy as np
import pandas as pd
import pytest

import mpisim
from mpisim.analysis import export, plot
from mpisim.job.status import Status


@pytest.fixture(scope="module")
def results(agents, tmp_path_factory):
    (data := tmp_path_factory.mktemp("data") / "ill.csv").write_text("day,ill\n1,9\n3,12\n5,8\n")
    fit = {"data": str(data), "loss": "poisson", "observe": {"ill": "I"}}
    sweep = {"radius": [0.05, 0.001, 0.03], "p_infection": [0.5, 1], "recovery_steps": [5, 6]}
    results = mpisim.run(agents(fit=fit, sweep=sweep, replicates=2, output={"log_likelihood": True}))
    assert 0 < np.isinf(results.log_likelihood).sum() < results.status.size
    return results


def log_of_mean(results):
    with np.errstate(divide="ignore"):
        return np.log(np.exp(results.log_likelihood).mean("replicate"))


def test_the_surface_is_the_mean_likelihood_at_its_best_over_a_third_name(results):
    axes = plot(results).axes[0]
    expected = log_of_mean(results).max("recovery_steps").sortby("radius")
    drawn = axes.collections[0].get_array().filled(-np.inf)
    assert drawn == pytest.approx(expected.T.values)
    assert axes.lines[0].get_xydata().tolist() == [[at.item() for at in expected.argmax(...).values()]]
    assert f"{expected.max().item():.2f}" in axes.get_title("left")


def test_one_swept_name_gives_a_curve(results):
    held = {"radius": 0.05, "recovery_steps": 6}
    assert plot(results, sel=held).axes[0].lines[0].get_ydata() == pytest.approx(
        log_of_mean(results).sel(held).values
    )


def test_a_case_without_likelihood_has_sound_trajectories(results, caplog):
    lost = results.assign(
        status=results.status.where(np.isfinite(results.log_likelihood), Status.NO_LIKELIHOOD)
    )
    held = {"radius": 0.001, "p_infection": 1, "recovery_steps": 5}
    assert (lost.status.sel(held) == Status.NO_LIKELIHOOD).all()
    median = plot(lost, sel=held | {"compartment": "I"}).axes[0].lines[-1]
    assert np.array_equal(median.get_ydata(), results.I.sel(held).median("replicate"))
    assert not caplog.text


def test_the_summary_has_a_column_for_it(results, here):
    export(results, "summary.csv", "summary", sel={"compartment": "I"})
    assert pd.read_csv("summary.csv").log_likelihood.to_numpy() == pytest.approx(
        results.log_likelihood.values.ravel()
    )
