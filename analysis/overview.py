"""The picture in the README: one panel for each kind of question."""

import xarray as xr
from matplotlib.axes import Axes
from population_studies import draw_lockdowns, draw_towns
from study_files import JOBS, job, publish, results, store

import mpisim
from mpisim.analysis.figures import chance, style
from mpisim.analysis.figures.posterior import draw_forecast
from mpisim.analysis.figures.style import COLOURS, TIME

_RUNS = 60


def overview() -> None:
    figure, (sweep, towns, lockdowns, runs, forecast, box) = style.panels(6, inches=(3.9, 3.1))
    _draw_sweep(sweep)
    draw_towns(towns, 0.1)
    towns.set_ylim(top=17.5)
    style.legend(towns, loc="upper center", ncols=3, columnspacing=0.9, handlelength=1.2, borderaxespad=0)
    style.title(towns, "Strata: from town to town")
    draw_lockdowns(lockdowns)
    style.title(lockdowns, "Triggers: an on-off lockdown")
    _draw_runs(runs)
    _draw_forecast(forecast)
    _draw_agents(box, xr.open_zarr(store("pub") / "snapshots/0", chunks=None).sel(step=60))
    publish(figure, "overview")


def _draw_sweep(axes: Axes) -> None:
    peak = results("siqrd_sweep").peak.sel(compartment="I", mu=0)
    axes.contourf(peak.beta, peak.delta, peak.T, levels=14, cmap=style.shades_of(COLOURS["I"], palest=0.04))
    lines = axes.contour(peak.beta, peak.delta, peak.T, [1000, 2500, 4000], colors="black", linewidths=0.6)
    axes.clabel(lines, fmt="peak %d", fontsize=8)
    axes.set(xlabel="transmission (per day)", ylabel="quarantine (per day)")
    axes.locator_params(nbins=5)
    style.title(axes, f"Sweeps: {peak.size:,} epidemics")


def _draw_runs(axes: Axes) -> None:
    village = {
        "parameters": {"beta": 0.25, "gamma": 0.1},
        "initial": {"S": 498, "I": 2},
        "time": {"end": 120},
    }
    runs = mpisim.run(job("sir") | village | {"solver": {"method": "gillespie"}, "replicates": _RUNS}).I
    axes.plot(runs.time, runs.T, color=COLOURS["I"], linewidth=0.6, alpha=0.45)
    axes.plot(runs.time, mpisim.run(job("sir") | village).I, label="the equations", **chance.EQUATIONS)
    axes.set(xlabel=TIME, ylabel="infectious (people)", xlim=(0, 120))
    style.legend(axes, loc="upper right")
    style.title(axes, f"Chance: {_RUNS} outbreaks in one village")


def _draw_forecast(axes: Axes) -> None:
    draw_forecast(axes, mpisim.posterior(JOBS / "influenza_forecast.toml"), "in_bed")
    axes.set_ylabel("in bed (people)")
    style.legend(axes, loc="upper right")
    style.title(axes, "Posteriors: a forecast of influenza")


def _draw_agents(axes: Axes, snapshot: xr.Dataset) -> None:
    for name in "SIR":
        position = snapshot.position.values[snapshot.state.values == "SIR".index(name)]
        axes.scatter(*position.T, s=5, color=COLOURS[name], linewidths=0, label=name)
    axes.fill(
        [0.45, 0.55, 0.55, 0.45], [0.45, 0.45, 0.55, 0.55], fill=False, edgecolor="black", linewidth=1.3
    )
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="x", ylabel="y", aspect="equal")
    axes.spines[:].set_visible(True)
    style.legend(axes, markerscale=3, handletextpad=0, borderaxespad=0, **style.BESIDE)
    style.title(axes, "Agents: 2,000 people and a pub")
