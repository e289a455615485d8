"""The worked studies of compartment models."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from study_files import JOBS, job, publish, results, store

import mpisim
from mpisim import analysis
from mpisim.analysis.figures import style
from mpisim.analysis.figures.style import COLOURS, GREY, PEOPLE, TIME


def basic_epidemic() -> None:
    study = results("sir_varied")
    steps, fine = study.sel(beta=0.2, I0=1), study.sel(dt=0.01)
    figure, (both, by_beta, by_start) = style.panels(3)
    for name in "SIR":
        both.plot(study.time, steps[name].sel(dt=0.01), color=COLOURS[name], label=name)
        both.plot(study.time, steps[name].sel(dt=5), "--", color=COLOURS[name])
    both.set(xlabel=TIME, ylabel=PEOPLE, xlim=(0, 200))
    style.title(both, "dt = 0.01 days (solid) and 5 days (dashed)")
    style.legend(both)
    _infected_family(by_beta, fine.I.sel(I0=1), "beta (per day)", "From one infected")
    _infected_family(by_start, fine.I.sel(beta=0.2), "I0 (people)", "At beta = 0.2")
    publish(figure, "basic_epidemic")
    for cases in (steps, fine.sel(I0=1), fine.sel(beta=0.2)):
        infected = cases[["peak", "peak_time"]].sel(compartment="I", drop=True)
        print(infected.assign(final_R=cases.final.sel(compartment="R", drop=True)).to_dataframe())


def _infected_family(axes: Axes, infected: xr.DataArray, label: str, title: str) -> None:
    swept = infected.dims[0]
    shades = style.shades_of(COLOURS["I"])(np.linspace(0, 1, infected.sizes[swept]))
    for curve, colour in zip(infected, shades, strict=True):
        axes.plot(curve.time, curve, color=colour, label=f"{curve[swept].item():g}")
    axes.set(xlabel=TIME, ylabel="infected (people)", xlim=(0, 200))
    style.title(axes, title)
    style.legend(axes, title=label)


def vaccination() -> None:
    study = results("vaccination")
    peak, ever = (
        study.peak.sel(compartment="I"),
        study.final.sel(compartment="R", drop=True) - study.vaccinated,
    )
    threshold = study.vaccinated[peak <= 1].min().item()
    figure, (curves, peaks, totals) = style.panels(3)
    _infected_family(curves, study.I.sel(vaccinated=[0, 200, 400, 499, 600]), "vaccinated", "The epidemic")
    curves.set(yscale="log", ylim=(0.1, 300), xlim=(0, 700))
    for axes, values, name, label in ((peaks, peak, "I", "peak I"), (totals, ever, "R", "ever infected")):
        axes.semilogy(study.vaccinated, values, color=COLOURS[name], linewidth=2)
        axes.axvline(threshold, color=GREY, linestyle="--", linewidth=1, label=f"{threshold:g} vaccinated")
        axes.set(xlabel="vaccinated (people)", ylabel=f"{label} (people)")
        style.legend(axes, loc="lower left")
    style.title(peaks, "Its peak")
    style.title(totals, "Its size")
    publish(figure, "vaccination")
    print(f"infections never rise from {threshold:g} vaccinated")
    print(
        xr.Dataset({"peak": peak.drop_vars("compartment"), "ever": ever})
        .to_dataframe()
        .loc[[0, 498, 499, 600]]
    )


def step_size() -> None:
    path = store("step_size")
    publish(analysis.convergence_figure(path), "step_size")
    print(analysis.convergence(path).to_string())


def measures() -> None:
    study = results("siqrd_measures")
    figure, panels = style.panels(3)
    for axes, delta, title in zip(
        panels, study.delta.values, ("No measures", "Quarantine", "Lockdown"), strict=True
    ):
        for name in "SIQRD":
            axes.plot(
                study.time, study[name].sel(delta=delta), color=COLOURS[name], label=name, linewidth=1.8
            )
        axes.set(xlabel=TIME, ylabel=PEOPLE, xlim=(0, 60), ylim=(-2, 105))
        style.title(axes, f"{title}: delta = {delta:g} per day")
    style.legend(panels[-1], loc="center right")
    publish(figure, "measures")
    print(study.peak.to_pandas(), study.peak_time.to_pandas(), study.final.to_pandas(), sep="\n")


def fast_rates() -> None:
    study = results("fast_rates")
    fixed_steps = job("fast_rates")
    exact = mpisim.run(fixed_steps | {"solver": {}, "sweep": {}, "time": {"end": 30, "save_every": 0.01}})
    figure, (susceptible, infected, newton) = style.panels(3)
    for axes, name in ((susceptible, "S"), (infected, "I")):
        _methods_against(axes, study[name].sel(newton_stop="update"), exact[name])
    style.legend(susceptible)
    # In a dict, because `method` is also an option of sel.
    implicit = study.sel({"method": "backward_euler"})
    bars = newton.bar(implicit.newton_stop.values.tolist(), implicit.newton_iterations, 0.5, color=GREY)
    newton.bar_label(bars, fontsize=9)
    newton.set(xlabel="stopping rule", ylabel="Newton iterations in 150 steps")
    style.title(newton, "Backward Euler")
    publish(figure, "fast_rates")
    final = study.final.sel(compartment="S")
    print(study[["newton_iterations"]].assign(final_S=final).to_dataframe())
    print(f"adaptive: S(30) = {exact.S[-1].item():.7f}")
    print(f"the rules differ in S by {np.ptp(implicit.S.values, axis=0).max():.2g}")


def _methods_against(axes: Axes, methods: xr.DataArray, exact: xr.DataArray) -> None:
    name = str(exact.name)
    axes.plot(exact.time, exact, color="black", linewidth=1, label="adaptive")
    for curve, marker, dashes in zip(methods, "os^", style.DASHES, strict=False):
        look = {
            "marker": marker,
            "markersize": 4,
            "markerfacecolor": "white",
            "linestyle": dashes,
            "linewidth": 1,
        }
        axes.plot(curve.time, curve, color=COLOURS[name], label=str(curve.method.values), **look)
    axes.set(xlabel=TIME, ylabel=f"{name} (people)", xlim=(0, 2.5))
    style.title(axes, f"{name} at dt = 0.2 days")


def deaths() -> None:
    path, sel = store("siqrd_sensitivity"), {"summary": ["peak", "final"], "compartment": ["I", "D"]}
    publish(analysis.sensitivity_figure(path, sel={"summary": "final", "compartment": ["R", "D"]}), "deaths")
    print(analysis.sensitivity(path, sel=sel).round(3).to_string())


def influenza() -> None:
    fit = mpisim.fit(JOBS / "influenza_fit.toml")
    publish(analysis.plot(fit), "influenza")
    print(fit[["estimate", "lower", "upper"]].to_dataframe(), fit.residual.values.round(1), sep="\n")
    print(f"sum of squares {fit.loss.item():.1f}")
