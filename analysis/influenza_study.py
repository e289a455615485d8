"""Forecast the 1978 influenza from its first five days, and compare two closure days draw by draw.

python analysis/influenza_study.py
"""

import numpy as np
from study_files import JOBS, STORES, job, publish

import mpisim
from mpisim.analysis.figures import style

EARLY, LATE, NEVER = 5, 7, 40
SCENARIOS = {
    EARLY: (f"closed on day {EARLY}", style.COLOURS["S"]),
    LATE: (f"closed on day {LATE}", style.COLOURS["I"]),
    NEVER: ("open", style.GREY),
}


def main() -> None:
    path = STORES / "influenza_forecast.posterior.zarr"
    forecast = mpisim.posterior(JOBS / "influenza_forecast.toml", path, overwrite=True)
    print(forecast.attrs["summary"]["scores"])
    publish(mpisim.analysis.plot(forecast), "influenza_forecast")

    closure = job("influenza_closure")
    closure["sample"]["posterior"] = path
    study = mpisim.run(closure)
    ill = study.final.sel(compartment="R")
    spared = ill.sel(closure_day=LATE) - ill.sel(closure_day=EARLY)
    print(ill.quantile([0.025, 0.5, 0.975], "sample").round().to_pandas())
    print("spared by the early closure:", np.quantile(spared, [0, 0.025, 0.5, 0.975]).round())

    figure, (curves, pairs, gains) = style.panels(3)
    for day, (label, colour) in SCENARIOS.items():
        low, middle, high = study.I.sel(closure_day=day).quantile([0.025, 0.5, 0.975], "sample")
        curves.fill_between(study.time, low, high, color=colour, alpha=0.18, linewidth=0)
        curves.plot(study.time, middle, color=colour, label=label)
    curves.set(xlabel="time (days since 1978-01-21)", ylabel="boys in bed", xlim=(0, 20))
    style.legend(curves)
    style.title(curves, "median and 95 % band")
    pairs.plot(
        ill.sel(closure_day=LATE), ill.sel(closure_day=EARLY), ".", color="black", markersize=2, alpha=0.2
    )
    pairs.axline((600, 600), slope=1, color=style.GREY, linewidth=0.8)
    pairs.set(xlabel=f"ill in all, {SCENARIOS[LATE][0]}", ylabel=f"ill in all, {SCENARIOS[EARLY][0]}")
    style.title(pairs, "each draw under both")
    gains.hist(spared, 30, color=SCENARIOS[EARLY][1])
    gains.set(xlabel=f"boys spared by day {EARLY} against day {LATE}", ylabel="draws", xlim=(0, None))
    style.title(gains, "the difference, draw by draw")
    publish(figure, "influenza_closure")


if __name__ == "__main__":
    main()
