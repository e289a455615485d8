"""Whether posteriors and forecasts are calibrated, on outbreaks whose parameters are drawn from the prior.

    python analysis/posterior_calibration.py [--outbreaks 200] [--draws 1000]

SciPy makes each outbreak. If the posterior is right, each true value's rank among the draws is uniform, and
so is the randomised probability transform of the row that is held out.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import mpisim

DAYS, PEOPLE, SEEDED = 12, 1000, 5
# Each is a gamma distribution with this mean and sd. The bounds cut off less than 1e-9 of it.
PRIORS = {"beta": (1.0, 0.25), "gamma": (0.3, 0.08), "spread": (0.1, 0.05)}
HELD_OUT = "held-out row"


def job_for(data: Path, seed: int) -> dict:
    fit = {
        "data": data,
        "last": DAYS - 1,
        "loss": "negative_binomial",
        "dispersion": "1 / spread",
        "observe": {"cases": "new(infection)"},
        "free": {name: [0, 5] for name in PRIORS},
        "priors": {
            name: {"distribution": "gamma", "mean": mean, "sd": sd} for name, (mean, sd) in PRIORS.items()
        },
    }
    return {
        "seed": seed,
        "model": {"name": "sir"},
        "initial": {"S": PEOPLE - SEEDED, "I": SEEDED},
        "fit": fit,
    }


def outbreak(random: np.random.Generator, beta: float, gamma: float, spread: float) -> np.ndarray:
    def slopes(_: float, state: np.ndarray) -> list[float]:
        infection = beta * state[0] * state[1] / PEOPLE
        return [-infection, infection - gamma * state[1]]

    days = np.arange(DAYS + 1)
    susceptible = solve_ivp(slopes, (0, DAYS), [PEOPLE - SEEDED, SEEDED], "DOP853", days, rtol=1e-9).y[0]
    return random.negative_binomial(1 / spread, 1 / (1 - spread * np.diff(susceptible)))


def share_below(random: np.random.Generator, draws: np.ndarray, value: float) -> float:
    """Ties are broken at random, so that the share is uniform for counts too."""
    return ((draws < value).sum() + random.random() * (1 + (draws == value).sum())) / (draws.size + 1)


def shares(outbreaks: int, draws: int, seed: int = 0) -> dict[str, np.ndarray]:
    random, rows = np.random.default_rng(seed), []
    with tempfile.TemporaryDirectory() as folder:
        for number in range(outbreaks):
            truth = {
                name: random.gamma((mean / sd) ** 2, sd**2 / mean) for name, (mean, sd) in PRIORS.items()
            }
            counts, data = outbreak(random, **truth), Path(folder) / "cases.csv"
            data.write_text("day,cases\n" + "".join(f"{day},{n}\n" for day, n in enumerate(counts, 1)))
            tree = mpisim.posterior(job_for(data, number), draws=draws)
            ranks = [share_below(random, tree["posterior"][name].values, truth[name]) for name in PRIORS]
            rows.append([*ranks, share_below(random, tree["predictions"]["cases"].values, counts[-1])])
    return dict(zip([*PRIORS, HELD_OUT], np.transpose(rows), strict=True))


def main() -> None:
    from study_files import publish

    from mpisim.analysis.figures import style

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--outbreaks", type=int, default=200)
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    logging.getLogger("mpisim").setLevel(logging.ERROR)
    figure, panels = style.panels(4, columns=4, inches=(2.4, 2.4))
    print("| | Kolmogorov–Smirnov p | inside the 50 % interval | inside the 95 % |\n|---|---|---|---|")
    for axes, (name, found) in zip(panels, shares(arguments.outbreaks, arguments.draws).items(), strict=True):
        inside = [f"{100 * np.mean(np.abs(found - 0.5) < level / 2):.1f} %" for level in (0.5, 0.95)]
        print(f"| {name} | {stats.kstest(found, 'uniform').pvalue:.2f} | {' | '.join(inside)} |")
        axes.axhspan(*stats.binom.interval(0.95, len(found), 0.1), color=style.GREY, alpha=0.2, linewidth=0)
        axes.hist(found, np.linspace(0, 1, 11), color=style.COLOURS["S"], rwidth=0.85)
        axes.set(xlabel="share of draws below", ylabel="outbreaks" if axes is panels[0] else "")
        style.title(axes, name)
    publish(figure, "posterior_calibration")


if __name__ == "__main__":
    main()
