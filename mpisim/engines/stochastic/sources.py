"""A model's events, grouped by the compartment that they take from."""

import numpy as np

from mpisim.engines.stochastic.emitting import reordered
from mpisim.model.equations import NONE, Flow


class Sources:
    """Those with the most events come first. A flow from outside is a source of its own.

    `events` lists the first event of every source, then the second of those that have one, and so on: the
    n-th event of source s is item `starts[n] + s`, for s below `counts[n]`.
    """

    def __init__(self, flows: Flow) -> None:
        groups = np.where(flows.source == NONE, -1 - np.arange(len(flows.source)), flows.source)
        _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        by_size, order = np.argsort(-sizes, kind="stable"), np.argsort(group, kind="stable")
        firsts, self.sizes = (sizes.cumsum() - sizes)[by_size], sizes[by_size]
        turns = [order[firsts[self.sizes > turn] + turn] for turn in range(sizes.max(initial=1))]
        self.counts = np.array([len(events) for events in turns])
        self.starts, self.events = self.counts.cumsum() - self.counts, reordered(flows, np.concatenate(turns))
        # For each source, its row and its last event.
        self.rows = self.events.source[: len(sizes)]
        self.lasts = self.starts[self.sizes - 1] + np.arange(len(sizes))
