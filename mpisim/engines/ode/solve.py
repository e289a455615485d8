"""A model's trajectories as one array."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from mpisim.engines.compartments import solve as compartments


def solve(model: Any, solver: Any, values: Any, times: np.ndarray) -> Any:
    results = compartments.solve(model.equations, solver, values, times)
    trajectories = np.array([results[name] for name in model.variables])
    return SimpleNamespace(trajectories=trajectories, status=results["status"])
