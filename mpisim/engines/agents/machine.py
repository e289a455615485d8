"""A program with the memory of one case."""

from typing import Any

import numpy as np

from mpisim.engines.agents.kernels.program import program_for
from mpisim.engines.agents.plan import Plan, Purpose
from mpisim.jit.frame import Field


class Machine:
    """`machine[field]` reads or writes a field's first number, and `machine.view(field)` has them all."""

    def __init__(self, plan: Plan, seed: int, replicate: int) -> None:
        self.plan, self._program = plan, program_for(plan)
        self.fields, self._memory = self._program.fields, self._program.frame.allocate()
        self._arrays: dict[str, np.ndarray] = {}
        self[self.fields.seed], self[self.fields.replicate] = seed, replicate
        self.call("sow")

    def __getitem__(self, field: Field) -> Any:
        return self.view(field).item(0)

    def __setitem__(self, field: Field, value: float) -> None:
        self.view(field)[0] = value

    def view(self, field: Field) -> np.ndarray:
        return field.of(self._memory)

    def attach(self, name: str, array: np.ndarray) -> np.ndarray:
        """Let the kernels work in a contiguous array, and keep it for as long as they may."""
        self._arrays[name] = array
        self[self.fields.addresses[name]] = array.ctypes.data
        return array

    def call(self, kernel: str, argument: int = 0, **arrays: np.ndarray) -> int:
        """`arrays` are attached for this call alone."""
        for name, array in arrays.items():
            self[self.fields.addresses[name]] = array.ctypes.data
        return self._program.compiled.call(kernel, self._memory, argument)

    def uniform(self, purpose: Purpose, attempt: int, counters: np.ndarray) -> np.ndarray:
        """Return a draw that is the same on every step, for each id or other whole number."""
        self[self.fields.purpose], self[self.fields.attempt] = purpose, attempt
        result = np.empty(len(counters))
        self.call("draw", len(result), given=np.ascontiguousarray(counters, np.int64), result=result)
        return result

    def world(self, parameter: str) -> float:
        return self[self.fields.values[self.plan.model.value_of(parameter)]]
