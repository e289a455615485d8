"""What the agent kernels are given: the agents as columns, the rules as numbers, the tile as bounds."""

from typing import NamedTuple

import numpy as np

from mpisim.engines.agents.draws import Key, stream
from mpisim.jit.options import inline
from mpisim.job.agent_rules import TRAITS, Rules

# An agent's flags: its health in the two lowest bits, and two marks.
SUSCEPTIBLE, INFECTED, RECOVERED, DEAD = range(4)
HEALTH, DISTANCES, IN_PUB = 3, 4, 8
# The rows of `clocks`: the step on which an agent recovers, and next goes to or leaves the pub.
RECOVERY, PUB = range(2)
NEVER = -1
STEP_LENGTH, RECOVERY_STEPS, PUB_EVERY, P_INFECTION, P_FATAL = range(len(TRAITS))
# Agents are worked on in blocks that stay in the L1 cache.
BLOCK = 512

Point = tuple[float, float, float]


class Columns(NamedTuple):
    """The last axis is the agent's slot. Slots from the population's count on are unused."""

    reals: np.ndarray  # the position; the way home, if there is a pub; then each trait that varies
    clocks: np.ndarray
    ids: np.ndarray
    flags: np.ndarray


class Law(NamedTuple):
    seed: int
    replicate: int
    dimensions: int
    box: float
    radius: float
    first_agents: int
    first_cases: int
    first_distancing: int
    distancing: float
    shield_at_home: bool
    has_pub: bool
    pub_stay: int
    pub_size: float
    pub_corner: Point
    birth_rate: float
    death_rate: float
    common_traits: tuple[float, ...]
    trait_rows: tuple[int, ...]  # -1 where all agents have the common value


class Region(NamedTuple):
    """A tile holds the points with low <= x < high on every axis."""

    low: Point
    high: Point


def law_of(rules: Rules) -> Law:
    varied = [name for name in TRAITS if name in rules.per_agent]
    first_trait_row = rules.dimensions * (2 if rules.has_pub else 1)
    return Law(
        rules.seed,
        rules.replicate,
        rules.dimensions,
        rules.box,
        rules.radius,
        rules.agents,
        rules.infected,
        rules.distancing_agents,
        rules.distancing,
        bool(rules.shield_at_home),
        rules.has_pub,
        rules.pub_stay,
        rules.pub_size,
        tuple(rules.pub_corner.tolist()),
        rules.birth_rate,
        rules.death_rate,
        tuple(float(getattr(rules, name)) for name in TRAITS),
        tuple(first_trait_row + varied.index(name) if name in varied else -1 for name in TRAITS),
    )


@inline
def key_for(law: Law, purpose: int, step: int, attempt: int) -> Key:
    return stream(law.seed, law.replicate, purpose, step, attempt)


@inline
def trait(columns: Columns, law: Law, which: int, slot: int) -> float:
    row = law.trait_rows[which]
    return law.common_traits[which] if row < 0 else columns.reals[row, slot]


@inline
def position(columns: Columns, law: Law, slot: int) -> Point:
    """In two dimensions, z is 0."""
    reals = columns.reals
    return reals[0, slot], reals[1, slot], reals[2, slot] if law.dimensions == 3 else 0.0


@inline
def is_exposed(flags: int, law: Law) -> bool:
    """Say if an agent can catch the infection and pass it on, where it is now."""
    return (not law.shield_at_home) | (flags & (DISTANCES | IN_PUB) != DISTANCES)
