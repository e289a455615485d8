"""The worked study of a random model."""

import numpy as np
from study_files import publish, results

from mpisim.analysis.figures import style
from mpisim.analysis.figures.style import COLOURS

# Of the 10,000 people.
MAJOR = 500


def major_outbreak() -> None:
    study = results("major_outbreak")
    sizes = study.final.sel(compartment="R", drop=True)
    shares, smooth = (sizes > MAJOR).mean("replicate"), np.linspace(0.5, 4, 351)
    figure, (by_size, by_r0) = style.panels(2)
    by_size.hist(sizes.sel(I0=1, R0=2), np.linspace(0, 10_000, 81), color=COLOURS["R"], log=True)
    by_size.set(xlabel="ever infected (people)", ylabel="runs")
    style.title(by_size, "From one case, at R0 = 2")
    for start, colour in zip(study.I0.values, style.shades_of(COLOURS["I"])([0.0, 0.5, 1.0]), strict=True):
        by_r0.plot(smooth, np.maximum(1 - smooth**-start, 0), color=colour, linewidth=1)
        by_r0.plot(study.R0, shares.sel(I0=start), "o", color=colour, markersize=4, label=f"{start:g}")
    by_r0.set(xlabel="R0", ylabel=f"share of runs above {MAJOR} people")
    style.title(by_r0, "Runs (dots) and 1 − (1/R0)^I₀ (lines)")
    style.legend(by_r0, title="I₀", loc="lower right")
    publish(figure, "major_outbreak")
    print(shares.sel(R0=[1, 1.25, 2, 4]).to_pandas())
    print(
        "largest gap from R0 = 1.25 on:",
        abs(shares - (1 - study.R0**-study.I0)).sel(R0=slice(1.2, None)).max().item(),
    )
