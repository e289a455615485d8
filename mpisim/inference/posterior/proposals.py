"""Proposals for a population: each half steps in a mixture that was fitted to the other half.

A mixture is too high at the very particles that it was fitted to. They would leave too readily, and the
evidence would come out too high: by a factor of 3, on a normal posterior in 20 dimensions.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpisim.inference.posterior.mixture import Mixture

# The halves take turns in this many runs. Relatives, who lie side by side, then stay in one half.
_RUNS = 8


@dataclass(frozen=True)
class Proposer:
    # 0 or 1 for each particle.
    halves: np.ndarray
    mixtures: tuple[Mixture, ...]

    @classmethod
    def fitted(cls, places: np.ndarray, weights: np.ndarray, random: np.random.Generator) -> "Proposer":
        halves = np.arange(len(places)) * min(_RUNS, len(places)) // len(places) % 2
        # The least weight is for a half in which all have underflowed.
        mixtures = (
            Mixture.fitted(places[halves != half], weights[halves != half] + 1e-300, random)
            for half in (0, 1)
        )
        return cls(halves, tuple(mixtures))

    def inherited(self, ancestors: np.ndarray) -> "Proposer":
        return replace(self, halves=self.halves[ancestors])

    def step(
        self, places: np.ndarray, sizes: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """As `Mixture.step`."""
        proposals, bias = np.empty_like(places), np.empty(len(places))
        for half, mixture in enumerate(self.mixtures):
            own = np.flatnonzero(self.halves == half)
            proposals[own], bias[own] = mixture.step(places[own], sizes[own], random)
        return proposals, bias
