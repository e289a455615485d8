"""The times in which a case's interventions held."""

import numpy as np

Spans = list[tuple[float, float]]
# By `intervention_label`. None where the times cannot be known.
Windows = dict[str, Spans | None]


def spans_of(is_on: np.ndarray, times: np.ndarray) -> Spans:
    """`is_on` holds from each of the times to the next."""
    edges = np.flatnonzero(np.diff(is_on[: len(times) - 1].astype(np.int8), prepend=0, append=0))
    return [(start, stop) for start, stop in times[edges].reshape(-1, 2).tolist()]


def intervention_label(name: str | None, index: int) -> str:
    return name or f"intervention {index + 1}"
