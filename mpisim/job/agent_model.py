"""An agent model as the engine takes it. States are numbers, and each value is a name in its formulas."""

from dataclasses import dataclass
from functools import cached_property

from mpisim.job.agent_formulas import Formulas
from mpisim.job.bounds import Bounds

# For some states, a value.
ByState = tuple[tuple[int, str], ...]


@dataclass(frozen=True)
class Transition:
    """It has one of `contact`, `chance` and `after`."""

    name: str
    source: int
    target: int
    contact: ByState
    within: str | None
    chance: str | None
    after: str | None
    instead: ByState

    @property
    def targets(self) -> tuple[int, ...]:
        return (self.target, *(state for state, _ in self.instead))

    @property
    def values(self) -> tuple[str, ...]:
        shares = (share for _, share in self.contact + self.instead)
        return (*shares, *filter(None, (self.chance, self.after)))


@dataclass(frozen=True)
class Edge:
    """Where an intervention starts or stops."""

    value: str
    is_condition: bool


@dataclass(frozen=True)
class Intervention:
    name: str | None
    start: Edge
    stop: Edge | None
    lasts: str | None
    every: str | None
    once: bool


@dataclass(frozen=True)
class Limit:
    """A value with a valid range. It is checked before a run where that can be done, and else during it."""

    place: str
    value: str
    bounds: Bounds


@dataclass(frozen=True)
class AgentModel:
    states: tuple[str, ...]
    still: tuple[int, ...]
    dead: tuple[int, ...]
    # The members of the first kind start at one point.
    groups: tuple[str, ...]
    transitions: tuple[Transition, ...]
    initial: ByState
    interventions: tuple[Intervention, ...]
    parameters: tuple[str, ...]
    per_agent: tuple[str, ...]
    # For each parameter of the world, its value under the interventions.
    world: tuple[tuple[str, str], ...]
    formulas: Formulas
    limits: tuple[Limit, ...]

    def value_of(self, parameter: str) -> str:
        return dict(self.world)[parameter]

    def is_set(self, parameter: str) -> bool:
        """Say if an intervention changes this parameter of the world."""
        return self.value_of(parameter) != parameter

    def limit_at(self, place: str) -> int:
        return [limit.place for limit in self.limits].index(place)

    def passing(self, within: str | None) -> tuple[int, ...]:
        """Return the states that pass something on within this kind of group, or with None by distance."""
        contacts = (way.contact for way in self.transitions if way.within == within)
        return tuple(sorted({state for contact in contacts for state, _ in contact}))

    @cached_property
    def gone(self) -> tuple[int, ...]:
        """The dead states in which an agent has no more part to play."""
        active = {state for way in self.transitions for state in (way.source, *dict(way.contact))}
        return tuple(state for state in self.dead if state not in active)

    @cached_property
    def felt_in_a_step(self) -> list[str]:
        """The inputs of the formulas that bear on what happens after the start."""
        values = [value for way in self.transitions for value in way.values]
        edges = [edge.value for one in self.interventions for edge in (one.start, one.stop) if edge]
        return self.formulas.inputs_of(*values, *edges, *dict(self.world).values())

    @cached_property
    def uses_counts(self) -> bool:
        return not set(self.states).isdisjoint(self.felt_in_a_step)

    def can_return_to(self, state: int) -> bool:
        reached: set[int] = set()
        latest = {state}
        while (
            latest := {to for way in self.transitions if way.source in latest for to in way.targets} - reached
        ):
            reached |= latest
        return state in reached

    @cached_property
    def infecting(self) -> tuple[int, ...]:
        """The transitions by contact that set an agent on its way to passing it on. Tracing is none."""
        contacts = [way for way in self.transitions if way.contact]
        infected = {state for way in contacts for state, _ in way.contact} - {0}
        for _ in self.states:
            leading = (way for way in self.transitions if not way.contact and infected & {*way.targets})
            infected |= {way.source for way in leading} - {0}
        return tuple(
            self.transitions.index(way)
            for way in contacts
            if way.source not in infected and infected & {*way.targets}
        )
