import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import cli
from PIL import Image

import mpisim
from mpisim.analysis import animate, export, plot
from mpisim.analysis.figures import thinning
from mpisim.analysis.figures.style import COLOURS
from mpisim.errors import InputError

SAMPLE = {"design": "lhs", "points": 41, "ranges": {"beta": [0.15, 0.5]}}
EULER = {"method": "euler", "dt": 1}


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_one_case_gives_a_curve_for_each_compartment_in_its_colour(sir):
    results = mpisim.run(sir())
    (axes,) = plot(results).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (days)", "people")
    for name in "SIR":
        assert lines(axes)[name].get_color() == COLOURS[name]
        assert np.array_equal(lines(axes)[name].get_ydata(), results[name])


def test_one_swept_name_gives_a_family_in_which_a_flagged_case_is_marked(sir):
    results = mpisim.run(sir(sweep={"beta": [5, 0.6]}, parameters={"gamma": 0.5}, solver=EULER))
    figure = plot(results, sel={"compartment": "I"})
    assert lines(figure.axes[0])["5 (flagged)"].get_linestyle() == ":"
    assert np.array_equal(lines(figure.axes[0])["0.6"].get_ydata(), results.I.sel(beta=0.6))
    assert "1 of 2 cases is flagged" in figure.get_supxlabel()


def test_two_swept_names_give_a_sorted_heat_map_without_the_flagged(sir):
    results = mpisim.run(sir(sweep={"beta": [0.4, 9, 0.2], "gamma": [0.1, 0.05]}, solver=EULER))
    axes = plot(results).axes[0]
    expected = results.peak.sel(compartment="I").where(results.status == 1).sortby(["beta", "gamma"]).T
    assert np.isnan(expected).any()
    np.testing.assert_array_equal(axes.collections[0].get_array().filled(np.nan), expected)
    assert axes.get_xlabel() == "beta (per day)"


def test_samples_give_the_median_of_the_sound_cases(sir):
    results = mpisim.run(sir(sample=SAMPLE | {"ranges": {"beta": [0.2, 3]}}, solver=EULER))
    assert 0 < (results.status > 1).sum() < 41
    median = results.I.where(results.status == 1).median("sample")
    assert lines(plot(results).axes[0])["I"].get_ydata() == pytest.approx(median.values)


def test_too_many_samples_are_thinned_and_the_figure_says_so(sir, monkeypatch):
    monkeypatch.setattr(thinning, "MOST_VALUES", 10 * 201)
    assert (
        "of 10 samples. These are drawn at random from 41"
        in plot(mpisim.run(sir(sample=SAMPLE))).get_supxlabel()
    )


# From two swept names on, no picture uses the trajectories.
@pytest.mark.parametrize(
    ("swept", "trajectories"), [(0, True), (1, True), (2, True), *((n, False) for n in (0, 1, 3, 4))]
)
@pytest.mark.parametrize("sample", [{}, {"sample": SAMPLE}])
def test_every_shape_of_study_can_be_drawn(sir, trajectories, sample, swept):
    grids = {
        "gamma": {"from": 0.01, "to": 1, "points": 9, "scale": "log"},
        "precision": ["float64", "float32"],
        "I0": [1, 2],
        "S0": [10, 20, 30, 40, 50],
    }
    job = sir(
        sweep=dict(list(grids.items())[:swept]), output={"trajectories": trajectories}, solver=EULER, **sample
    )
    job["parameters"] |= {"I0": 1, "S0": 99}
    figure = plot(mpisim.run(job | {"initial": {"S": "S0", "I": "I0"}, "time": {"end": 20}}))
    figure.draw_without_rendering()
    assert figure.axes[0].has_data()
    assert figure.axes[0].get_ylabel()


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_the_ending_decides_the_kind_of_file(sir, here, name, start):
    plot(mpisim.run(sir()), name)
    assert (here / name).read_bytes().startswith(start)


def test_another_ending_is_refused(sir, stored, here):
    assert ".png or .svg or .pdf" in cli("plot", stored(sir()), "-o", "a.docx", code=2).stderr


def test_a_fit_shows_data_residuals_and_profiles_under_the_users_own_name(sir, here):
    name, days = "=cost $x^{ in $", np.arange(10, 150, 10)
    observed = mpisim.run(sir()).I.values[days] + np.random.default_rng(0).normal(0, 1, len(days))
    pd.DataFrame({"day": days, name: observed}).to_csv("data.csv", index=False)
    mpisim.fit(sir(fit={"data": "data.csv", "observe": {name: "I"}, "free": {"beta": [0.1, 1]}}), "fit.zarr")
    series, _, profile = plot("fit.zarr", "fit.png").axes
    assert series.get_title("left") == name
    assert lines(series)["data"].get_ydata() == pytest.approx(observed)
    assert profile.get_xlabel() == "beta (per day)"
    export("fit.zarr", "fit.csv")
    assert set(pd.read_csv("fit.csv").series) == {f"'{name}"}


def test_a_step_gives_the_map_of_that_case_with_its_pub(agents, stored):
    path = stored(agents(replicates=2))
    saved = xr.open_zarr(path / "snapshots/1", chunks=None).sel(step=8)
    *dots, pub = plot(path, sel={"step": "8", "replicate": "1"}).axes[0].lines
    for state, drawn in enumerate(dots):
        assert np.array_equal(drawn.get_xydata(), saved.position.values[saved.state.values == state])
    assert (np.nanmin(pub.get_xydata()), np.nanmax(pub.get_xydata())) == pytest.approx((0.4, 0.6))
    with pytest.raises(InputError, match="The nearest is 8"):
        plot(path, sel={"step": 9})


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_gif_has_a_frame_for_each_snapshot(agents, stored, here, dimensions):
    animate(stored(agents(model={"name": "agents", "dimensions": dimensions})), "film.gif", fps=5)
    with Image.open("film.gif") as film:
        assert (film.n_frames, film.info["duration"]) == (4, 200)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_the_command_writes_an_mp4(agents, stored, here):
    cli("animate", stored(agents()), "-o", "film.mp4")
    assert (here / "film.mp4").read_bytes()[4:8] == b"ftyp"


def test_a_film_that_cannot_be_made_is_refused(agents, stored, here, monkeypatch):
    with pytest.raises(InputError, match="snapshot_every"):
        animate(stored(agents(output={})), "film.gif")
    path = stored(agents())
    monkeypatch.setenv("PATH", str(here))
    with pytest.raises(InputError, match="needs ffmpeg"):
        animate(path, "film.mp4")
