"""The worked studies of populations with ages, towns and measures. All their data are made up."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from study_files import JOBS, publish, results, store

from mpisim.analysis.figures import style
from mpisim.analysis.figures.diagram import draw_diagram
from mpisim.analysis.figures.shading import Shading
from mpisim.analysis.figures.style import COLOURS, PEOPLE, UNLIKE_COMPARTMENTS
from mpisim.analysis.figures.time_axis import label_time
from mpisim.analysis.opening import open_view
from mpisim.analysis.selection import select
from mpisim.job.outlining import outline_of
from mpisim.job.source import read_source


def who_first() -> None:
    study = results("who_first")
    deaths = study.final.sel(compartment="D", drop=True).assign_coords(first=study.age.values.tolist())
    infected = study.final.sel(compartment=["R", "D"]).sum("compartment").assign_coords(first=deaths["first"])
    figure, (cases, dead, excess) = style.panels(3)
    for age, colour in zip(study.age.values, UNLIKE_COMPARTMENTS, strict=False):
        look = {"color": colour, "label": age, "linewidth": 1.8}
        cases.plot(study.R0, infected.sel(first=age), **look)
        dead.plot(study.R0, deaths.sel(first=age), **look)
        excess.plot(study.R0, deaths.sel(first=age) / deaths.min("first"), **look)
    for axes, title, label in (
        (cases, "Ever infected", PEOPLE),
        (dead, "Deaths", PEOPLE),
        (excess, "Deaths against the best choice", "ratio"),
    ):
        axes.set(xlabel="R0", ylabel=label, xlim=(1.1, 3))
        style.title(axes, title)
    style.legend(cases, title="vaccinated first", loc="lower right")
    publish(figure, "who_first")
    print(deaths.to_pandas().round().assign(best=deaths.idxmin("first"), fewest_ill=infected.idxmin("first")))


def towns() -> None:
    study = results("towns")
    figure, (free, cut, delays) = style.panels(3)
    for axes, left, title in ((free, 1, "All travel"), (cut, 0.01, "A hundredth of the travel")):
        draw_towns(axes, left)
        style.title(axes, title)
    peaks = study.I.idxmax("time")
    for town, colour in zip(study.town.values, UNLIKE_COMPARTMENTS, strict=False):
        delays.semilogx(study.travel_left, peaks.sel(town=town), "o-", color=colour, markersize=4, label=town)
    delays.set(xlabel="share of the travel that is left", ylabel="time of the peak (days)")
    delays.set_xticks(study.travel_left, [f"{left:g}" for left in study.travel_left.values])
    delays.invert_xaxis()
    style.title(delays, "What a cut gains")
    style.legend(free, loc="upper right")
    publish(figure, "towns")
    print(peaks.to_pandas(), _share_of_town(study, "R").isel(time=-1).to_pandas().round(1), sep="\n")
    print(_share_of_town(study, "I").max("time").to_pandas().round(2))


def diagram() -> None:
    publish(draw_diagram(outline_of(read_source(JOBS / "towns.toml"))), "diagram")


def draw_towns(axes: Axes, travel_left: float) -> None:
    ill = _share_of_town(results("towns"), "I").sel(travel_left=travel_left)
    for town, colour in zip(ill.town.values, UNLIKE_COMPARTMENTS, strict=False):
        axes.plot(ill.time, ill.sel(town=town), color=colour, label=town, linewidth=1.8)
    label_time(axes, open_view(store("towns")).study)
    axes.set_ylabel("infectious (% of the town)")


def _share_of_town(study: xr.Dataset, name: str) -> xr.DataArray:
    return 100 * study[name] / (study.S + study.E + study.I + study.R)


def on_off() -> None:
    study = results("on_off")
    peak, shut = study.peak.sel(compartment="H", drop=True), study.time_on.squeeze(drop=True)
    figure, (course, peaks, days) = style.panels(3, inches=(3.9, 3.1))
    draw_lockdowns(course)
    style.title(course, "Shut at 200, open at 100 (shaded)")
    for axes, values, colour, label in (
        (peaks, peak, COLOURS["I"], "most in hospital (people)"),
        (days, shut, UNLIKE_COMPARTMENTS[0], "time in lockdown (days)"),
    ):
        mesh = axes.pcolormesh(
            study.shut_at, study.open_at, values.T, cmap=style.shades_of(colour, palest=0.04)
        )
        figure.colorbar(mesh, ax=axes, label=label).ax.tick_params(labelsize=9)
        axes.set(xlabel="shut at (people in hospital)", ylabel="open at (share of that)")
    style.title(peaks, "The peak")
    style.title(days, "The price")
    publish(figure, "on_off")
    some = {"shut_at": [50, 200, 400, 800], "open_at": [0.1, 0.5, 0.9]}
    ill = study.final.sel(compartment="R", drop=True)
    for values in (peak, shut, ill):
        print(values.sel(some, method="nearest").to_pandas().round(1))
    ratio = peak / study.shut_at
    print(f"the peak is {ratio.min().item():.2f} to {ratio.max().item():.2f} times the threshold")
    print(f"opening changes it by at most {np.ptp(peak.values, axis=1).max():.2g} people")


def draw_lockdowns(axes: Axes) -> None:
    view = select(open_view(store("on_off")), {"shut_at": 200, "open_at": 0.5})
    axes.plot(view.study.times, view.curve("H"), color=COLOURS["I"], linewidth=2)
    for threshold in (100, 200):
        axes.axhline(threshold, color=style.GREY, linestyle=":", linewidth=1)
    Shading.of(view, 1).draw(axes)
    label_time(axes, view.study)
    axes.set_ylabel("in hospital (people)")
