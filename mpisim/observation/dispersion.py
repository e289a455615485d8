"""The negative binomial's dispersion, which is solved for wherever the model is evaluated."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import digamma

DISPERSION = "dispersion"
DISPERSION_BOUNDS = (1e-3, 1e6)


def best_dispersion(counts: np.ndarray, mean: np.ndarray, low: float, high: float) -> float:
    def score(log_dispersion: float) -> float:
        return _score(counts, mean, np.exp(log_dispersion))

    ends = np.log([low, high])
    if not score(ends[0]) > 0:
        return low
    return float(np.exp(brentq(score, *ends, xtol=1e-10))) if score(ends[1]) < 0 else high


def best_dispersions(counts: np.ndarray, means: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return `best_dispersion` for each row of `means`, all at once."""

    def score(log_dispersion: np.ndarray, case: np.ndarray) -> np.ndarray:
        return _score(counts, means[case], np.exp(log_dispersion)[..., None])

    ends = np.log(low), np.log(high)
    root = find_root(score, ends, args=(np.arange(len(means)),), tolerances={"xatol": 1e-6})
    return np.where(root.success, np.exp(root.x), np.where(root.f_bracket[0] > 0, high, low))


def dispersion_error(counts: np.ndarray, mean: np.ndarray, dispersion: float) -> float:
    """Return the standard error. The mean's parameters are orthogonal to the dispersion, so they add none."""
    step = 1e-3 * dispersion
    below, above = _score(counts, mean, dispersion - step), _score(counts, mean, dispersion + step)
    return float(np.sqrt(2 * step / (below - above))) if below > above else np.inf


def _score(counts: np.ndarray, mean: np.ndarray, dispersion: Any) -> Any:
    """Return the derivative of the log-likelihood by the dispersion."""
    ways = digamma(counts + dispersion) - digamma(dispersion)
    return (ways - np.log1p(mean / dispersion) + (mean - counts) / (mean + dispersion)).sum(axis=-1)
