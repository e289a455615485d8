"""What a method is asked to solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpisim.job.solver import Solver
from mpisim.model.equations import Equations


@dataclass(frozen=True)
class Task:
    """Cases with the same solver, from t = 0 to the last of the rising `times`.

    A method's `solve_into(results, task)` fills the `slots` of the results, each case's status last, and
    returns its Remarks. Results that lack the outputs get no trajectories.
    """

    equations: Equations
    solver: Solver
    # A number or an array of cases for each parameter, and for `replicate` where the job has it.
    values: Mapping[str, Any]
    times: np.ndarray
    slots: np.ndarray
    seed: int = 0
    # Whether remarks are wanted, which may take a second look at a case.
    explains: bool = False
    # One byte. Another thread may set it, and the method then returns soon, with some cases still pending.
    halt: np.ndarray = field(default_factory=lambda: np.zeros(1, np.uint8))

    def only(self, members: np.ndarray) -> "Task":
        values = {name: value[members] if np.ndim(value) else value for name, value in self.values.items()}
        return replace(self, values=values, slots=self.slots[members])
