"""Telling the user about flagged cases."""

import numpy as np

from mpisim.job.status import Status

_ADVICE = {
    Status.WENT_NEGATIVE: "went negative (status 2): take a smaller dt or the adaptive method, "
    "and check that no flow drains an empty compartment",
    Status.NOT_FINITE: "became infinite or NaN (status 3): take a smaller dt or the adaptive method, "
    "and check the rates",
    Status.SOLVER_GAVE_UP: "made the solver give up (status 4): take a smaller dt for backward_euler; "
    "else look for a rate that blows up, or a compartment that underflows and grows again",
}


def describe_flags(counts: np.ndarray) -> str:
    """`counts` holds the number of cases with each status."""
    lines = [f"  {counts[status]:,} {advice}" for status, advice in _ADVICE.items() if counts[status]]
    return "\n".join([f"{counts[Status.WENT_NEGATIVE :].sum():,} of {counts.sum():,} cases flagged:", *lines])
