"""The expressions of an agent model as a list of named steps, with definitions and interventions woven in.

What is the same for all agents gets a step of its own, so that it is worked out once and not for each agent.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpisim.errors import InputError
from mpisim.model.expressions import Call, Expression, fold, names_in
from mpisim.model.functions import evaluate

Steps = tuple[tuple[str, Expression], ...]


def switch_name(intervention: int) -> str:
    """Return the name that is 1 while it holds, and else 0. No name of a user's has a `#`."""
    return f"#on{intervention}"


@dataclass(frozen=True)
class Formulas:
    """A step uses earlier steps and the inputs: parameters, per-agent values, counts, switches and `t`."""

    common: Steps
    per_agent: Steps

    @cached_property
    def steps(self) -> dict[str, Expression]:
        return dict(self.common + self.per_agent)

    def steps_for(self, *names: str) -> list[str]:
        """Return these names and all that they need, with each step after those that it uses."""
        needed = dict.fromkeys(names)
        for name, expression in reversed(self.steps.items()):
            if name in needed:
                needed |= dict.fromkeys(names_in(expression))
        return [name for name in needed if name not in self.steps] + [n for n in self.steps if n in needed]

    def inputs_of(self, *names: str) -> list[str]:
        return [name for name in self.steps_for(*names) if name not in self.steps]

    def evaluate(self, name: str, inputs: Mapping[str, Any]) -> Any:
        values = dict(inputs)
        for step in self.steps_for(name):
            if step in self.steps:
                values[step] = evaluate(self.steps[step], values)
        return values[name]


class FormulaBuilder:
    """`settings` holds what each intervention sets. They apply in order, each to the result of the last."""

    def __init__(
        self,
        definitions: Mapping[str, Expression],
        settings: Sequence[Mapping[str, Expression]],
        per_agent: Collection[str],
    ) -> None:
        self._definitions, self._settings = definitions, settings
        self._differing = set(per_agent)
        self._steps: dict[Expression, str] = {}
        self._values: dict[tuple[str, int], str | None] = {}

    def add(self, expression: Expression, interventions: int | None = None) -> str:
        """Return the name of its value under the first so many interventions: by default, under all."""
        level = len(self._settings) if interventions is None else interventions
        return self._with(expression, level, {})

    def differs(self, name: str) -> bool:
        """Say if a value may differ from agent to agent."""
        return name in self._differing

    def formulas(self) -> Formulas:
        steps = [(name, expression) for expression, name in self._steps.items()]
        return Formulas(
            tuple(step for step in steps if not self.differs(step[0])),
            tuple(step for step in steps if self.differs(step[0])),
        )

    def _with(self, expression: Expression, level: int, known: Mapping[str, str]) -> str:
        def at_leaf(leaf: Expression) -> Expression:
            return known.get(leaf) or self._value(leaf, level) if isinstance(leaf, str) else leaf

        value = fold(expression, at_leaf, lambda call, *arguments: self._step(Call(call.function, arguments)))
        return value if isinstance(value, str) else self._step(value)

    def _value(self, name: str, level: int) -> str:
        if (name, level) not in self._values:
            self._values[name, level] = None
            value = self._with(self._definitions[name], level, {}) if name in self._definitions else name
            for number, setting in enumerate(self._settings[:level]):
                if name in setting:
                    changed = self._with(setting[name], number, {name: value})
                    value = self._step(Call("where", (switch_name(number), changed, value)))
            self._values[name, level] = value
        if (found := self._values[name, level]) is None:
            raise InputError(f"model.define.{name}: is defined by way of itself. Break the circle.")
        return found

    def _step(self, expression: Expression) -> str:
        name = self._steps.setdefault(expression, f"#{len(self._steps)}")
        if any(map(self.differs, names_in(expression))):
            self._differing.add(name)
        return name
