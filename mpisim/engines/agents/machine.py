"""A program with the memory of one case."""

from itertools import accumulate
from typing import Any

import numpy as np

from mpisim.engines.agents.kernels.fields import NO_FAULT
from mpisim.engines.agents.kernels.program import program_for
from mpisim.engines.agents.plan import Plan, Purpose
from mpisim.jit.frame import Field
from mpisim.job.agent_rules import Rules
from mpisim.job.agent_study import AgentStudy

# How far, as a share of the box, an agent may stand outside its tile.
_SLACK = 1e-9


class Machine:
    """`machine[field]` reads or writes a field's first number, and `machine.view(field)` has them all."""

    def __init__(self, study: AgentStudy, rules: Rules, has_store: bool = True) -> None:
        self.plan = Plan.of(study, rules.pubs, has_store)
        self._program = program_for(self.plan)
        fields, self._memory = self._program.fields, self._program.frame.allocate()
        self.fields, self._arrays = fields, dict[str, np.ndarray]()
        self._numbers = {"f": self._memory.view(np.float64), "i": self._memory.view(np.int64)}
        self[fields.seed], self[fields.replicate] = study.job.seed, rules.replicate
        self[fields.last_step], self[fields.steps_per_day] = (
            study.job.time.steps,
            study.job.time.steps_per_day,
        )
        self[fields.fault], self[fields.slack] = NO_FAULT, _SLACK * rules.box
        self.view(fields.high)[:] = rules.box
        self.view(fields.first_counts)[1:] = list(accumulate(rules.initial[1:]))
        for name in rules.values.keys() & fields.values:
            self[fields.values[name]] = rules.values[name]
        self.call("sow")
        self.call("evaluate")

    def __getitem__(self, field: Field) -> Any:
        return self._numbers[field.dtype.kind].item(field.offset // 8)

    def __setitem__(self, field: Field, value: float) -> None:
        self._numbers[field.dtype.kind][field.offset // 8] = value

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
