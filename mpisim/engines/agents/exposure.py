"""The rule of contact, which every neighbour check shares. A spreader is an infected agent's position."""

import math

import numpy as np

from mpisim.engines.agents.columns import (
    HEALTH,
    INFECTED,
    P_INFECTION,
    SUSCEPTIBLE,
    Columns,
    Law,
    is_exposed,
    trait,
)
from mpisim.engines.agents.draws import Key, uniform
from mpisim.jit.options import inline


def reach_of(law: Law) -> float:
    """Return a little more than the radius, so that rounding never hides a neighbour from a search."""
    return min(law.radius, 2 * law.box) + 1e-12 * law.box


@inline
def is_at_risk(flags: int, law: Law) -> bool:
    return (flags & HEALTH == SUSCEPTIBLE) & is_exposed(flags, law)


@inline
def is_near(dx: float, dy: float, dz: float, law: Law) -> bool:
    return dx * dx + dy * dy + dz * dz <= law.radius * law.radius


@inline
def neighbours_needed(columns: Columns, law: Law, slot: int, key: Key) -> float:
    """Return the least k for which the agent's draw falls below 1 - (1 - p)^k. Counting can stop there."""
    p = trait(columns, law, P_INFECTION, slot)
    if p == 1.0 or p == 0.0:
        return 1.0 if p else np.inf
    return np.floor(math.log1p(-uniform(key, columns.ids[slot])) / math.log1p(-p)) + 1.0


@inline
def mark_infected(flags: np.ndarray, size: int, marks: np.ndarray) -> None:
    for slot in range(size):
        marks[slot] = np.uint8(flags[slot] & HEALTH) == np.uint8(INFECTED)
