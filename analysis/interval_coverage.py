"""How often the 95 % intervals of `mpisim.fit` hold the truth, on simulated outbreaks.

    python analysis/interval_coverage.py [--data-sets 200] [--seed 0]

SciPy solves an SIR epidemic, and each loss's own noise is added to 40 days of it. The exit code is 1 if a
coverage lies outside 90 to 99 %, a range that suits 200 data sets or more.
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import mpisim

BETA, GAMMA, DISPERSION = 0.6, 0.2, 10.0
TRUTH = {"beta": BETA, "gamma": GAMMA, "dispersion": DISPERSION}
INITIAL = {"S": 9990, "I": 10, "R": 0}
DAYS = np.arange(41)
OBSERVED = {
    "squares": "I",
    "log_squares": "I",
    "poisson": "new(infection)",
    "negative_binomial": "new(infection)",
}


def true_series() -> dict[str, np.ndarray]:
    def sir(_: float, state: np.ndarray) -> list[float]:
        infection, recovery = BETA * state[0] * state[1] / state.sum(), GAMMA * state[1]
        return [-infection, infection - recovery, recovery]

    S, I, _ = solve_ivp(sir, (0, DAYS[-1]), list(INITIAL.values()), t_eval=DAYS, rtol=1e-11, atol=1e-11).y
    return {"I": I[1:], "new(infection)": -np.diff(S)}


def with_noise(mean: np.ndarray, loss: str, random: np.random.Generator) -> np.ndarray:
    if loss == "squares":
        return random.normal(mean, 100)
    if loss == "log_squares":
        return random.lognormal(np.log(mean), 0.2)
    if loss == "poisson":
        return random.poisson(mean)
    return random.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + mean))


def holds_truth(values: np.ndarray, loss: str, file: Path) -> pd.Series:
    pd.DataFrame({"day": DAYS[1:], "seen": values}).to_csv(file, index=False)
    free = {"beta": [0, 5], "gamma": [0, 5]}
    table = {"data": file, "loss": loss, "observe": {"seen": OBSERVED[loss]}, "free": free}
    fit = mpisim.fit({"model": {"name": "sir"}, "initial": INITIAL, "fit": table})
    truth = [TRUTH[name] for name in fit.parameter.values]
    return ((fit.lower <= truth) & (fit.upper >= truth)).to_series()


def coverage(loss: str, data_sets: int, seed: int) -> pd.Series:
    """Return the share of intervals that hold the truth, for each parameter."""
    mean, random = true_series()[OBSERVED[loss]], np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "outbreak.csv"
        held = [holds_truth(with_noise(mean, loss, random), loss, file) for _ in range(data_sets)]
    return pd.DataFrame(held).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.getLogger("mpisim").setLevel(logging.ERROR)
    shares: list[float] = []
    for loss in OBSERVED:
        found = coverage(loss, options.data_sets, options.seed)
        print(f"{loss:<18}", "   ".join(f"{name} {share:.1%}" for name, share in found.items()), flush=True)
        shares += list(found)
    sys.exit(0 if min(shares) >= 0.9 and max(shares) <= 0.99 else 1)


if __name__ == "__main__":
    main()
