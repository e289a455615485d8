"""What the writer of a kernel works with: agents, and words with a bit for each of 64 agents."""

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir

from mpisim.engines.agents.kernels import draws
from mpisim.engines.agents.kernels.arrays import Array
from mpisim.engines.agents.kernels.fields import FAULTS_PER_STEP, Fields
from mpisim.engines.agents.plan import DISTANCES, IN_PUB, SALT_TO_ID, STATE, WORD, Plan, Purpose
from mpisim.jit import lane_math
from mpisim.jit.code import Code, Index
from mpisim.jit.frame import Field
from mpisim.jit.instructions import first_lane, lowest_bit, prefetch
from mpisim.jit.random_lanes import uniform
from mpisim.jit.vectors import Lanes, Operand, maximum, minimum, where
from mpisim.job.agent_rules import WORLD
from mpisim.model.expressions import Call, Expression
from mpisim.model.functions import OPERATIONS
from mpisim.random_keys import mixed

_MOST_FETCHED, _MOST_SLOTS_AHEAD = 4, 2**15
Made = TypeVar("Made")


class Scope:
    """One kernel as it is written. What it makes by `once` is made at its start, and must not change."""

    def __init__(self, code: Code, plan: Plan, fields: Fields) -> None:
        self.code, self.plan, self.fields, self.model = code, plan, fields, plan.model
        self._made: dict[Hashable, Any] = {}
        self._is_at_start = False

    @property
    def lanes(self) -> int:
        return self.code.width * self.code.parts

    @contextmanager
    def vectors_of(self, width: int, parts: int = 1) -> Iterator[None]:
        """Within it, lanes are `parts` vectors of `width` numbers."""
        usual = self.code.width, self.code.parts
        self.code.width, self.code.parts = width, parts
        yield
        self.code.width, self.code.parts = usual

    def once(self, name: Hashable, make: Callable[[], Made]) -> Made:
        if name not in self._made and self._is_at_start:
            self._made[name] = make()
        elif name not in self._made:
            self._is_at_start = True
            with self.code.builder.goto_entry_block():
                self._made[name] = make()
            self._is_at_start = False
        return self._made[name]

    def fixed(self, field: Field, row: int = 0) -> Lanes:
        return self.once((field, row), lambda: self.code[field, row])

    @property
    def step(self) -> Lanes:
        return self.fixed(self.fields.step)

    @property
    def count(self) -> Lanes:
        return self.fixed(self.fields.count)

    def world(self, parameter: str) -> Lanes:
        """Return a parameter of the world that all agents share, under the interventions."""
        value = self.fixed(self.fields.values[self.model.value_of(parameter)])
        return self.once(parameter, lambda: self.held(parameter, value))

    def held(self, parameter: str, value: Lanes) -> Lanes:
        """An intervention may put a value out of range. That flags the case, and must do no other harm."""
        if not self.model.is_set(parameter):
            return value
        return minimum(maximum(value, WORLD[parameter].low), WORLD[parameter].high)

    def key(self, purpose: Purpose, attempt: Index = 0, each_step: bool = True) -> Lanes:
        def for_all_attempts() -> Lanes:
            return draws.bits(
                draws.bits(self.fixed(self.fields.origin), purpose), self.step if each_step else 0
            )

        stem = self.once((purpose, each_step), for_all_attempts)
        if isinstance(attempt, Lanes):
            return draws.bits(stem, attempt)
        return self.once((purpose, each_step, attempt), lambda: draws.bits(stem, attempt))

    def array(self, name: str, dtype: Any = None) -> Array:
        return Array(self.code, self.fixed(self.fields.addresses[name]), dtype or self.plan.columns[name])

    def scratch(self, dtype: type, count: int = WORD) -> Array:
        return self._in_frame(self.code.module.frame.numbers(count, dtype))

    def table(self, values: np.ndarray) -> Array:
        return self._in_frame(self.code.module.frame.table(values))

    def _in_frame(self, field: Field) -> Array:
        frame = Lanes(self.code, np.int64, [self.code.builder.ptrtoint(self.code.memory, ir.IntType(64))])
        return Array(self.code, frame + field.offset, field.dtype)

    def add(self, field: Field, amount: Index, row: Index = 0) -> None:
        self.code[field, row] = self.code[field, row] + amount

    def check(self, number: int, value: Lanes) -> None:
        """Note a fault if `value` breaks the model's limit with this number."""
        bounds, fault = self.model.limits[number].bounds, self.fields.fault
        with self.code.when(~((value >= bounds.low) & (value <= bounds.high)), is_likely=False):
            self.code[fault] = minimum(self.code[fault], self.step * FAULTS_PER_STEP + number)

    def words(self, start: Index = 0, stop: Lanes | None = None) -> Iterator["Word"]:
        for first in self.code.range(start, self.count if stop is None else stop, WORD):
            yield Word(self, first)

    def agents(self, start: Index, stop: Index, in_lanes: bool = False) -> Iterator["Agent"]:
        """The last lanes may run into unused slots, of which every column has enough."""
        for slot in self.code.range(start, stop, self.lanes if in_lanes else 1):
            yield Agent(self, slot, in_lanes)


@dataclass(frozen=True)
class Agent:
    """The agent in a slot, or with `in_lanes` those from that slot on. `agent[name]` is a column's value."""

    scope: Scope
    slot: Lanes
    in_lanes: bool = False

    def __getitem__(self, column: str) -> Lanes:
        return self._column(column)[self.slot]

    def __setitem__(self, column: str, value: Operand) -> None:
        self._column(column)[self.slot] = value

    def _column(self, name: str) -> Array:
        return self.scope.array(name).lanes if self.in_lanes else self.scope.array(name)

    @property
    def position(self) -> list[Lanes]:
        return [self[axis] for axis in self.scope.plan.axes]

    @property
    def id(self) -> Lanes:
        return self["salt"] * SALT_TO_ID

    def bits(self, purpose: Purpose, attempt: Index = 0, each_step: bool = True) -> Lanes:
        return mixed(self.scope.key(purpose, attempt, each_step) + self["salt"])

    def draw(self, purpose: Purpose, attempt: int = 0, each_step: bool = True) -> Lanes:
        return uniform(self.bits(purpose, attempt, each_step))

    def world(self, parameter: str) -> Lanes:
        return self.scope.held(parameter, self.value(self.scope.model.value_of(parameter)))

    def value(self, name: str) -> Lanes:
        """Return one of the model's values, which may be this agent's own."""
        scope, known = self.scope, dict[str, Lanes]()

        def value_of(name: str) -> Lanes:
            if name in scope.fields.values:
                return scope.fixed(scope.fields.values[name])
            return self[f"own {name}"] if name in scope.model.per_agent else known[name]

        for step in scope.model.formulas.steps_for(name):
            if step not in scope.fields.values and step not in scope.model.per_agent:
                known[step] = work_out(scope.code, scope.model.formulas.steps[step], value_of)
        return value_of(name)


@dataclass(frozen=True)
class Word:
    """The 64 slots from `first` on. A set of their agents is a whole number, with a bit for each."""

    scope: Scope
    first: Lanes

    def in_use(self) -> Lanes:
        rest = self.scope.count - self.first
        return where(rest < WORD, (rest.like(1) << (rest & WORD - 1)) - 1, -1)

    def those(self, test: Callable[[Agent], Lanes]) -> Lanes:
        """As `select`, in one go, for a short test of narrow columns."""
        with self.scope.vectors_of(WORD):
            return test(Agent(self.scope, self.first, True)).bits() & self.in_use()

    def in_states(self, states: Iterable[int]) -> Lanes:
        return self.those(lambda agents: is_in(agents["flags"], states))

    def shielded(self) -> Lanes:
        at_home = self.those(lambda agents: (agents["flags"] & (DISTANCES | IN_PUB)) == DISTANCES)
        return where(self.scope.world("shield_at_home") != 0, at_home, 0)

    def soon(self, length: Lanes) -> Lanes:
        """Return the place in something that is in the order of the strips, that the pass will soon reach."""
        each = length.to(np.float64) / self.scope.count.to(np.float64)
        return ((self.first + minimum(self.scope.count >> 5, _MOST_SLOTS_AHEAD)).to(np.float64) * each).to(
            np.int64
        )

    def fetch(self, chosen: Lanes, columns: Iterable[str]) -> None:
        """Start fetching these columns for the first few of a set. The CPU sees to a large set itself."""
        for _ in range(_MOST_FETCHED):
            for column in columns:
                prefetch(self.scope.array(column).at(self.first + (lowest_bit(chosen) & WORD - 1)))
            chosen &= chosen - 1

    def parts(self) -> Iterator[tuple[Lanes, Agent]]:
        """Yield its agents in lanes, each time with the place of the first."""
        for at in self.scope.code.range(0, WORD, self.scope.lanes):
            yield at, Agent(self.scope, self.first + at, True)

    def select(self, test: Callable[[Agent], Lanes]) -> Lanes:
        found = self.scope.code.variable(self.first.like(0))
        for at, agents in self.parts():
            found.value |= test(agents).bits() << at
        return found.value

    def bit_of(self, agent: Agent) -> Lanes:
        return self.first.like(1) << (agent.slot - self.first)

    def each(self, chosen: Lanes) -> Iterator[Agent]:
        left = self.scope.code.variable(chosen)
        with self.scope.code.loop() as go_on:
            now = left.value
            go_on(now != 0)
            left.value = now & (now - 1)
            yield Agent(self.scope, self.first + lowest_bit(now))


def is_in(flags: Lanes, states: Iterable[int]) -> Lanes:
    return reduce(operator.or_, ((flags & STATE) == state for state in states), flags != flags)


def work_out(code: Code, step: Expression, value_of: Callable[[str], Lanes]) -> Lanes:
    """Emit one step of the formulas."""
    if not isinstance(step, Call):
        return value_of(step) if isinstance(step, str) else code.constant(step)
    arguments = [work_out(code, argument, value_of) for argument in step.arguments]
    result = OPERATIONS[step.function].emit(lane_math, *arguments)
    return first_lane(result) if all(argument.is_scalar for argument in arguments) else result
