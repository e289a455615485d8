"""The rule of contact, which every neighbour check shares. A spreader is an infected agent's position."""

import math

import numpy as np

from mpisim.agents.columns import (
    BLOCK,
    HEALTH,
    INFECTED,
    P_INFECTION,
    SUSCEPTIBLE,
    Columns,
    Law,
    is_exposed,
    position,
    trait,
)
from mpisim.agents.draws import Key, uniform
from mpisim.agents.marks import list_marked, new_marks
from mpisim.jit.cache import kernel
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


@kernel
def list_infected(columns: Columns, count: int, slots: np.ndarray) -> int:
    marks, found = new_marks(), 0
    for first in range(0, count, BLOCK):
        size, flags = min(BLOCK, count - first), columns.flags[first:]
        for slot in range(size):
            marks[slot] = np.uint8(flags[slot] & HEALTH) == np.uint8(INFECTED)
        found += list_marked(marks, size, first, slots[found:])
    return found


@kernel
def list_spreaders(columns: Columns, infected: np.ndarray, law: Law, spreaders: np.ndarray) -> int:
    found = 0
    for slot in infected:
        spreaders[found, 0], spreaders[found, 1], spreaders[found, 2] = position(columns, law, slot)
        found += is_exposed(columns.flags[slot], law)
    return found
