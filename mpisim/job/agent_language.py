"""From the tables of an agent job to its model."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from mpisim.errors import InputError, show, suggest
from mpisim.job.agent_formulas import FormulaBuilder
from mpisim.job.agent_model import AgentModel, ByState, Edge, Intervention, Limit, Transition
from mpisim.job.agent_rules import (
    BUILT_IN,
    BUILT_IN_INITIAL,
    MAX_AGENTS,
    SHARE,
    TRAITS,
    WORLD_PER_AGENT,
    WORLD_SIZES,
    world_parameters,
)
from mpisim.job.agent_schema import AgentJob, AgentModelTable, TransitionTable
from mpisim.job.bounds import Bounds
from mpisim.job.event_schema import InterventionTable
from mpisim.job.fields import validated
from mpisim.model.description import is_truth
from mpisim.model.expressions import Call, Expression, fold, names_in
from mpisim.model.functions import OPERATIONS
from mpisim.model.names import Namespace, check_name
from mpisim.model.parser import parse

# An agent's state shares a byte with two marks, and a transition's number is stored in one.
MAX_STATES, MAX_TRANSITIONS, MAX_INTERVENTIONS = 64, 127, 100
# Shares such as 0.1, 0.2 and 0.7 may add up to a little over 1.
_ALL_SHARES, _PERIOD = Bounds(0, 1 + 1e-15), Bounds(1e-9)


def is_built_in(job: AgentJob) -> bool:
    return job.model.states is None


def read_model(job: AgentJob) -> tuple[AgentModel, dict[str, str]]:
    """Return the model, and the place where each name is first used."""
    reader = _Reader(job)
    return reader.model(), reader.places


def _with_built_in(table: AgentModelTable) -> AgentModelTable:
    if table.states is not None:
        return table
    for key in ("transitions", "dead", "groups"):
        if getattr(table, key) is not None:
            raise InputError(f"model.states: missing, and model.{key} needs it. List the states.")
    return validated(AgentModelTable, table.as_dict() | BUILT_IN)


def _check_count(place: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{place}: there are {count:,}, and the limit is {most}. Use fewer.")


def _check_has_no_strata(call: Call, place: str) -> None:
    if call.function not in OPERATIONS:
        raise InputError(
            f"{place}: uses strata or matrices, which agents do not have. A state's name is its whole count."
        )


class _Reader:
    def __init__(self, job: AgentJob) -> None:
        self.job, self.table = job, _with_built_in(job.model)
        self.states, self.world = tuple(self.table.states or ()), world_parameters(job.model.dimensions)
        self.names, self.places = Namespace(), dict[str, str]()
        self.limits: list[Limit] = []
        self._declare_names()
        self.definitions = self._parsed(self.table.define or {}, "model.define")
        self.settings = [
            self._parsed(table.set, f"interventions[{number}].set")
            for number, table in enumerate(job.interventions or ())
        ]
        self.builder = FormulaBuilder(self.definitions, self.settings, job.per_agent)

    def model(self) -> AgentModel:
        table, job = self.table, self.job
        still, dead = (
            tuple(sorted({self._state(name, f"model.{key}") for name in getattr(table, key) or ()}))
            for key in ("still", "dead")
        )
        transitions = tuple(self._transition(*item, dead) for item in (table.transitions or {}).items())
        interventions = tuple(self._intervention(*item) for item in enumerate(job.interventions or ()))
        initial, world = self._initial(), tuple((name, self._world_value(name)) for name in self.world)
        for name in table.define or ():
            self.builder.add(name)
        used = [name for name in self.places if name not in self.names.kinds and name != "t"]
        model = AgentModel(
            self.states,
            still,
            dead,
            tuple(table.groups or ()),
            transitions,
            initial,
            interventions,
            (*self.world, *used),
            (*(name for name in TRAITS if name in job.per_agent), *sorted(job.per_agent.keys() - TRAITS)),
            world,
            self.builder.formulas(),
            tuple(self.limits),
        )
        self._check_whole(model)
        return model

    def _declare_names(self) -> None:
        if not self.states:
            raise InputError('model.states: is empty. List the states, such as ["S", "I", "R"].')
        _check_count("model.states", len(self.states), MAX_STATES)
        _check_count("model.transitions", len(self.table.transitions or ()), MAX_TRANSITIONS)
        _check_count("interventions", len(self.job.interventions or ()), MAX_INTERVENTIONS)
        for name in self.job.per_agent.keys() & self.world.keys() - set(WORLD_PER_AGENT):
            raise InputError(f"per_agent.{name}: cannot differ between agents. Give it under [parameters].")
        self.names.kinds |= dict.fromkeys(self.world, "parameter of every agent model")
        for name in self.states:
            self.names.add(name, "state", "model.states")
        for name in self.table.define or ():
            self.names.add(name, "definition", f"model.define.{name}")
        for name in self.job.per_agent:
            if name not in WORLD_PER_AGENT:
                self.names.add(name, "per-agent value", f"per_agent.{name}")
        for key in ("groups", "transitions"):
            for name in getattr(self.table, key) or ():
                check_name(name, f"model.{key}.{name}")

    def _parse(self, source: Any, place: str) -> Expression:
        if isinstance(source, dict):
            raise InputError(f"{place}: is a table by level, and agents have no strata. Use where().")
        expression = parse(source, place)
        fold(expression, lambda leaf: leaf, lambda call, *_: _check_has_no_strata(call, place))
        for name in names_in(expression):
            self.places.setdefault(name, place)
        return expression

    def _parsed(self, sources: Mapping[str, Any], place: str) -> dict[str, Expression]:
        return {name: self._parse(source, f"{place}.{name}") for name, source in sources.items()}

    def _limited(self, expression: Expression, place: str, bounds: Bounds, level: int | None = None) -> str:
        self.limits.append(Limit(place, self.builder.add(expression, level), bounds))
        return self.limits[-1].value

    def _value(self, source: str | float | None, place: str, bounds: Bounds) -> str | None:
        return None if source is None else self._limited(self._parse(source, place), place, bounds)

    def _constant(self, source: str | float, place: str, bounds: Bounds) -> str:
        value = self._limited(self._parse(source, place), place, bounds, level=0)
        for name in self.builder.formulas().inputs_of(value):
            if name == "t" or name in self.states or name in self.job.per_agent:
                raise InputError(f"{place}: '{name}' is not one number for the whole case. Use parameters.")
        return value

    def _state(self, name: str, place: str) -> int:
        if name not in self.states:
            raise InputError(f"{place}: {show(name)} is no state. {suggest(name, self.states)}")
        return self.states.index(name)

    def _shares(self, sources: Mapping[str, str | float] | None, place: str) -> ByState:
        parsed = self._parsed(sources or {}, place).items()
        return tuple(
            sorted(
                (self._state(n, place), self._limited(share, f"{place}.{n}", SHARE)) for n, share in parsed
            )
        )

    def _transition(self, name: str, table: TransitionTable, dead: tuple[int, ...]) -> Transition:
        place, ends = f"model.transitions.{name}", [end.strip() for end in table.move.split("->")]
        if len(ends) != 2 or not all(ends) or ends[0] == ends[1]:
            raise InputError(f'{place}.move: {show(table.move)} is no move. Give two states, as in "S -> I".')
        groups = self.table.groups or {}
        if table.within is not None and table.within not in groups:
            cure = suggest(table.within, groups) if groups else "Add it under [model.groups]."
            raise InputError(f"{place}.within: {show(table.within)} is no group. {cure}")
        way = Transition(
            name,
            self._state(ends[0], f"{place}.move"),
            self._state(ends[1], f"{place}.move"),
            self._shares(table.contact, f"{place}.contact"),
            table.within,
            self._value(table.chance, f"{place}.chance", SHARE),
            self._value(table.after, f"{place}.after", Bounds(1)),
            self._shares(table.instead, f"{place}.instead"),
        )
        if len(way.instead) > 1:
            shares: list[Expression] = [share for _, share in way.instead]
            self._limited(
                reduce(lambda *two: Call("+", two), shares), f"{place}.instead, in all", _ALL_SHARES
            )
        if way.source in dead and not set(way.targets) <= set(dead):
            raise InputError(
                f"{place}: brings the dead back to life. Move them only to a state in model.dead."
            )
        return way

    def _initial(self) -> ByState:
        sources = BUILT_IN_INITIAL if self.job.initial is None and is_built_in(self.job) else self.job.initial
        count = Bounds(0, MAX_AGENTS, whole=True)
        return tuple(
            sorted(
                (self._state(name, "initial"), self._constant(source, f"initial.{name}", count))
                for name, source in (sources or {}).items()
            )
        )

    def _world_value(self, name: str) -> str:
        value = self.builder.add(name)
        if value == name:
            return value
        place, bounds = f"interventions: {name}", self.world[name]
        if self.builder.differs(value) and name not in WORLD_PER_AGENT:
            raise InputError(f"{place}: cannot differ between agents. Set it without per-agent values.")
        whole = Call("round", (value,)) if bounds.whole else value
        return self._limited(whole, place, Bounds(bounds.low, bounds.high))

    def _intervention(self, number: int, table: InterventionTable) -> Intervention:
        place = f"interventions[{number}]"
        if not table.set:
            raise InputError(f"{place}.set: empty. Name what changes, as in set = {{ distancing = 0.5 }}.")
        if table.name is not None and not table.name.strip():
            raise InputError(f"{place}.name: empty. Give a name, or remove the key.")
        lasts, every = (
            None if source is None else self._constant(source, f"{place}.{key}", bounds)
            for key, source, bounds in (("lasts", table.lasts, Bounds(0)), ("every", table.every, _PERIOD))
        )
        start = self._edge(table.start, f"{place}.from")
        stop = None if table.to is None else self._edge(table.to, f"{place}.to")
        if stop and lasts:
            raise InputError(f"{place}: has both 'to' and 'lasts'. Keep one.")
        if every and (start.is_condition or table.once or (stop.is_condition if stop else not lasts)):
            raise InputError(
                f"{place}.every: repeats a window of times. Give a time for 'from', and a time for 'to' or "
                "'lasts', without 'once'."
            )
        if table.name is not None and table.name in [
            one.name for one in (self.job.interventions or ())[:number]
        ]:
            raise InputError(f"{place}.name: {show(table.name)} comes twice. Give each its own name.")
        return Intervention(table.name, start, stop, lasts, every, bool(table.once))

    def _edge(self, source: str | float, place: str) -> Edge:
        expression = meaning = self._parse(source, place)
        for _ in self.definitions:
            meaning = self.definitions.get(meaning, meaning) if isinstance(meaning, str) else meaning
        if not is_truth(meaning):
            return Edge(self._constant(source, place, Bounds()), False)
        value = self.builder.add(expression)
        if self.builder.differs(value):
            raise InputError(f"{place}: differs from agent to agent. Use counts, parameters and t.")
        return Edge(value, True)

    def _check_whole(self, model: AgentModel) -> None:
        if 0 in model.dead:
            raise InputError(f"model.dead: '{self.states[0]}' is the first state, which takes the newborn.")
        for name in self.job.per_agent.keys() - {*self.places, *self.world, *(self.job.output.by or ())}:
            cure = suggest(name, [*WORLD_PER_AGENT, *model.parameters[len(self.world) :]])
            raise InputError(f"per_agent.{name}: the model does not use '{name}'. {cure}")
        settable = [*model.parameters, *model.per_agent, *(self.table.define or ())]
        first_counts = model.formulas.inputs_of(*dict(model.initial).values())
        for number, setting in enumerate(self.settings):
            for name in setting:
                place = f"interventions[{number}].set.{name}"
                if name not in settable:
                    raise InputError(f"{place}: the model does not use '{name}'. {suggest(name, settable)}")
                if name in WORLD_SIZES or (name in first_counts and name not in model.felt_in_a_step):
                    raise InputError(f"{place}: '{name}' only sets up the world at the start. Remove it.")
