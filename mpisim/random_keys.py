"""The counter-based generator, SplitMix64: draw n of the stream `key` is `mixed(key + n * STRIDE)`."""

from typing import Any

import numpy as np

STRIDE = 0x9E3779B97F4A7C15


def mixed(value: Any) -> Any:
    """Scramble uint64s, one to one. It works on NumPy arrays, on lanes and in Numba."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


def keys_for(*labels: Any) -> np.ndarray:
    """Return an unrelated key for each combination of whole numbers, or of arrays that broadcast."""
    key = np.array(STRIDE, np.uint64)
    for label in labels:
        with np.errstate(over="ignore"):
            key = mixed(counters_from(key, label))
    return np.asarray(key)


def counters_from(key: np.ndarray, numbers: Any) -> np.ndarray:
    """Return the counters of these draws of a stream."""
    with np.errstate(over="ignore"):
        return key + np.asarray(numbers).astype(np.uint64) * np.uint64(STRIDE)


def uniform_for(*labels: Any) -> np.ndarray:
    """Return a number in [0, 1) for each combination, as `keys_for` does."""
    return (keys_for(*labels) >> 11) * 2.0**-53
