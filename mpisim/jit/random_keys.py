"""The counter-based generator, SplitMix64: draw n of the stream `key` is `mixed(key + n * STRIDE)`."""

from typing import Any

import numpy as np

STRIDE = 0x9E3779B97F4A7C15


def mixed(value: Any) -> Any:
    """Scramble uint64s, one to one. They may be a NumPy array or lanes."""
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9
    value = (value ^ (value >> 27)) * 0x94D049BB133111EB
    return value ^ (value >> 31)


def keys_for(*labels: Any) -> np.ndarray:
    """Return an unrelated key for each combination of whole numbers, or of arrays that broadcast."""
    key = np.array(STRIDE, np.uint64)
    with np.errstate(over="ignore"):
        for label in labels:
            key = mixed(key + np.asarray(label).astype(np.uint64) * np.uint64(STRIDE))
    return np.asarray(key)


def uniform_for(*labels: Any) -> np.ndarray:
    """Return a number in [0, 1) for each combination, as `keys_for` does."""
    return (keys_for(*labels) >> 11) * 2.0**-53
