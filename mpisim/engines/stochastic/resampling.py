"""Systematic resampling."""

import numpy as np

from mpisim.jit.cache import kernel


@kernel
def resample(weights: np.ndarray, starts: np.ndarray, parents: np.ndarray, sums: np.ndarray) -> None:
    """Fill in a parent for each particle, both counted through all cases, and each case's sum of weights.

    `weights` is (case, particle), and is overwritten. `starts` has a uniform number for each case. Where the
    sum is no number, each particle is its own parent.
    """
    cases, count = weights.shape
    for case in range(cases):
        running, own, total = weights[case], parents[case * count : (case + 1) * count], 0.0
        for particle in range(count):
            running[particle] = total = total + running[particle]
            own[particle] = 0
        sums[case], scale = total, count / total
        # Each marks the first child past its own, which takes no branch that could not be predicted.
        for particle in range(count - 1):
            place = running[particle] * scale + starts[case] if total > 0 else particle + 1.0
            if place < count and running[particle] != total:
                own[int(place)] = particle + 1
        parent = 0
        for particle in range(count):
            parent = max(parent, own[particle])
            own[particle] = case * count + parent
