"""The worked studies of the agent model."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from study_files import FIGURES, job, publish, results, store

import mpisim
from mpisim import analysis
from mpisim.analysis.figures import style
from mpisim.analysis.figures.reproduction import draw_reproduction
from mpisim.analysis.figures.style import COLOURS, TIME
from mpisim.analysis.opening import open_view

MIDDLE_90 = [0.05, 0.95]


def distancing() -> None:
    study = results("distancing")
    peak, ever = study.peak.sel(compartment="I"), 2000 - study.final.sel(compartment="S")
    figure, (peaks, totals) = style.panels(2, inches=(4.8, 3.5))
    _against_distancing(peaks, peak, "I", "peak I (agents)")
    _against_distancing(totals, ever, "R", "ever infected (agents)")
    style.footnote(figure, ["Median and middle 50 % of 20 replicates of 2,000 agents."])
    publish(figure, "distancing")
    analysis.animate(store("pub"), FIGURES / "pub.gif", fps=8)
    print(peak.median("replicate").to_pandas(), ever.median("replicate").to_pandas(), sep="\n")
    print(f"most still infected at the end: {study.final.sel(compartment='I').max().item():g}")


def _against_distancing(axes: Axes, values: xr.DataArray, name: str, label: str) -> None:
    visits = {35: "every 7 days", 70: "every 14 days", 140: "every 28 days", 0: "never"}
    shades = style.shades_of(COLOURS[name])(np.linspace(1, 0, len(visits)))
    for (every, words), colour, marker in zip(visits.items(), shades, "os^D", strict=True):
        low, median, high = values.sel(pub_every=every).quantile([0.25, 0.5, 0.75], "replicate")
        axes.fill_between(100 * values.distancing, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(100 * values.distancing, median, color=colour, marker=marker, markersize=4, label=words)
    axes.set(xlabel="agents who keep their distance (%)", ylabel=label)
    style.legend(axes, title="pub visits", loc="lower left")


def three_dimensions() -> None:
    publish(analysis.plot(store("agents_3d"), sel={"step": 650, "compartment": ["S", "I", "R"]}), "agents_3d")
    study = results("agents_3d")
    print(study[["peak", "peak_time", "final"]].to_dataframe())
    print(study[["S", "I", "R", "D"]].isel(time=slice(None, None, 50)).to_dataframe())


def mixing() -> None:
    agents = results("mixing")
    same_illness = job("mixing") | {"per_agent": {}, "sweep": {"step_length": [0.1]}}
    same_illness["parameters"] |= {"recovery_steps": 40}
    variants = {
        "Fast mixing, illness of random length": agents.sel(step_length=0.1),
        "Slow mixing, illness of random length": agents.sel(step_length=0.005),
        "Fast mixing, illness of exactly 10 days": mpisim.run(same_illness).sel(step_length=0.1),
    }
    equations = _matching_equations()
    figure, panels = style.panels(3)
    for axes, (title, variant) in zip(panels, variants.items(), strict=True):
        _agents_against_equations(axes, variant, equations)
        style.title(axes, title)
    style.legend(panels[0], loc="center right", bbox_to_anchor=(1, 0.5))
    style.footnote(figure, ["Agents: median and middle 90 % of 20 replicates. Dashed: the SIR equations."])
    publish(figure, "mixing")
    crowding = _crowding_by_walls(0.1)
    solved = {"Equations": equations, f"Equations with beta × {crowding:.3f}": _matching_equations(crowding)}
    variants |= {title: solution.expand_dims("replicate") for title, solution in solved.items()}
    for title, variant in variants.items():
        peak, day, final = (
            variant[name].median("replicate").values for name in ("peak", "peak_time", "final")
        )
        print(f"{title}: peak {peak[1]:.0f} on day {day[1]:.1f}, final R {final[2]:.0f}")


def _matching_equations(crowding: float = 1) -> xr.Dataset:
    rates = {"beta": 0.2 * crowding, "gamma": 0.1}
    return mpisim.run(job("sir") | {"parameters": rates, "initial": {"S": 9950, "I": 50}})


def _crowding_by_walls(step_length: float) -> float:
    """Return how much more often agents meet than if they were spread evenly.

    A step out of the box is drawn again, so the density at a point follows the share of steps that stay in.
    """
    centres, angles = (np.arange(200) + 0.5) / 200, np.linspace(0, 2 * np.pi, 360, endpoint=False)
    in_x, in_y = (
        np.abs(centres[:, None] + step_length * along(angles) - 0.5) <= 0.5 for along in (np.cos, np.sin)
    )
    density = in_x.astype(float) @ in_y.T
    return float(np.mean(density**2) / np.mean(density) ** 2)


def _agents_against_equations(axes: Axes, agents: xr.Dataset, equations: xr.Dataset) -> None:
    for name in "SIR":
        _median_and_band(axes, agents[name])
        axes.plot(equations.time, equations[name], "--", color="black", linewidth=1)
    axes.set(xlabel=TIME, ylabel="agents", xlim=(0, 200))


def _median_and_band(axes: Axes, counts: xr.DataArray) -> None:
    colour = COLOURS[str(counts.name)]
    axes.fill_between(
        counts.time, *counts.quantile(MIDDLE_90, "replicate"), color=colour, alpha=0.25, linewidth=0
    )
    axes.plot(counts.time, counts.median("replicate"), color=colour, linewidth=2, label=counts.name)


def isolation() -> None:
    study = results("isolation")
    figure, (curves, reproduction, places) = style.panels(3, inches=(3.9, 3.4))
    shades = style.shades_of(COLOURS["I"])(np.linspace(0, 1, study.sizes["p_test"]))
    ill = (study.I + study.Q).sum("age").median("replicate")
    for chance, colour in zip(study.p_test.values, shades, strict=True):
        curves.plot(ill.time, ill.sel(p_test=chance), color=colour, linewidth=2)
    curves.set(xlabel=TIME, ylabel="agents ill (I + Q)", xlim=(0, study.time[-1]))
    note = draw_reproduction(reproduction, open_view(store("isolation")))
    ever = study[["infection", "at_home"]].isel(time=-1).sum("age").mean("replicate")
    labels = [f"{chance:g}" for chance in study.p_test.values]
    places.bar(labels, ever.at_home, color=COLOURS["Q"], label="at home")
    places.bar(labels, ever.infection, bottom=ever.at_home, color=COLOURS["E"], label="elsewhere")
    places.set(xlabel="p_test", ylabel="infections", ylim=(0, 21_000))
    style.legend(places, loc="upper right")
    style.footnote(figure, [f"Medians (left) and means (right) of 10 replicates of 20,000 agents. {note}"])
    publish(figure, "isolation")
    print(ever.to_dataframe(), ill.max("time").to_pandas(), sep="\n")
