"""A forecast as the forecast hubs take it: its quantiles, and their score against what was then seen."""

import numpy as np

LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])


def quantiles(draws: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """Return (level, row) from (chain, draw, row). Each is one of the draws, so that counts stay whole."""
    ordered = np.sort(draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2]), axis=0)
    # Draws that failed are NaN, and come last.
    known = np.count_nonzero(~np.isnan(ordered), axis=0)
    ranks = np.ceil(np.outer(levels, known) - 1e-9).astype(int)
    return np.take_along_axis(ordered, np.maximum(ranks - 1, 0), axis=0)


def scores(draws: np.ndarray, seen: np.ndarray) -> dict[str, float]:
    """Return the means over the rows that were `seen`, of which there must be one.

    The weighted interval score is twice the mean pinball loss of the quantiles (Bracher and others, 2021).
    """
    draws, seen = draws[..., ~np.isnan(seen)], seen[~np.isnan(seen)]
    excess = quantiles(draws) - seen
    pinball = ((excess > 0) - LEVELS[:, None]) * excess
    found = {"rows": len(seen), "wis": float(2 * pinball.mean())}
    for percent in (50, 95):
        low, high = quantiles(draws, 0.5 + np.array([-1, 1]) * percent / 200)
        found[f"coverage_{percent}"] = float(np.mean((low <= seen) & (seen <= high)))
    return found
