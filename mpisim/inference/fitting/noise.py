"""How large a rise in misfit the data's noise can explain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from mpisim.inference.fitting.objective import Objective

_UPPER_TAIL = 0.975
# Data without noise are met only as closely as the model is solved.
_LEAST_RELATIVE_NOISE = 1e-8


@dataclass(frozen=True)
class Noise:
    least_misfit: float
    # The rise in misfit at one standard error from the optimum.
    variance: float
    # The standard errors from the optimum to an end of the 95 % interval.
    reach: float

    @classmethod
    def at(cls, objective: Objective, least_misfit: float) -> "Noise":
        if objective.is_likelihood:
            return cls(least_misfit, 1.0, ndtri(_UPPER_TAIL))
        part, freedom = objective.likelihood.parts[0], objective.degrees_of_freedom
        size = np.abs(part.observed / part.loss.spread(part.observed, 1.0)).max() or 1.0
        variance = max(least_misfit / freedom, (_LEAST_RELATIVE_NOISE * size) ** 2)
        return cls(least_misfit, variance, stdtrit(freedom, _UPPER_TAIL))

    @property
    def threshold(self) -> float:
        return self.least_misfit + self.variance * self.reach**2

    @property
    def negligible(self) -> float:
        """A difference in misfit too small to tell two optima apart."""
        return 0.01 * self.variance + 1e-7 * abs(self.least_misfit)

    def distance(self, misfit: float) -> float:
        """Return how many standard errors from the optimum a misfit lies."""
        return float(np.sqrt(max(misfit - self.least_misfit, 0) / self.variance))
