"""R-hat and the effective sample size, on ranks and split chains (Vehtari and others, 2021).

Draws are (chain, draw).
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata


def rhat(draws: np.ndarray) -> float:
    """Return the larger of those for the location and for the scale."""
    halves = _split(draws)
    return max(_rhat(_normal_scores(halves)), _rhat(_normal_scores(np.abs(halves - np.median(halves)))))


def effective_size(draws: np.ndarray) -> float:
    scores = _normal_scores(_split(draws))
    length = scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within, pooled = _variances(scores)
    if not pooled > 0:
        return np.nan
    correlations = np.append(1, 1 - (within - covariances[1:]) / pooled)
    # Geyer: the sums of neighbouring lags are positive and fall, until they are noise.
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    return scores.size / max(2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1, 1)


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """Return the variance within a chain, and that of all together."""
    within, length = draws.var(axis=1, ddof=1).mean(), draws.shape[1]
    return within, within * (length - 1) / length + draws.mean(axis=1).var(ddof=1)


def _rhat(draws: np.ndarray) -> float:
    within, pooled = _variances(draws)
    return float(np.sqrt(pooled / within)) if within > 0 else np.inf if pooled > 0 else np.nan
