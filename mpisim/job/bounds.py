"""The values that a parameter may take."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    def excludes(self, values: np.ndarray) -> np.ndarray:
        inside = np.isfinite(values) & (values >= self.low) & (values <= self.high)
        return ~(inside & (values == np.rint(values)) if self.whole else inside)

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if self.high < math.inf:
            return f"{kind} from {self.low:,.15g} to {self.high:,.15g}"
        return f"{kind} of {self.low:,.15g} or more" if self.low > -math.inf else "a finite number"
