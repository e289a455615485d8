"""Walking."""

from typing import NamedTuple

import numpy as np

from mpisim.agents import draws
from mpisim.agents.columns import (
    BLOCK,
    DEAD,
    PUB,
    STEP_LENGTH,
    Columns,
    Law,
    Point,
    Region,
    key_for,
    position,
    trait,
)
from mpisim.agents.draws import Key, bits, direction
from mpisim.jit.options import inline
from mpisim.jit.scalars import prefetch

MAX_REDRAWS = 1000
_GROUP = 32


class Walk(NamedTuple):
    """What a step's walk needs beside the agents: its key, and room for one block."""

    step: int
    key: Key
    common_lengths: np.ndarray
    no_visits: np.ndarray
    random_bits: np.ndarray
    headings: np.ndarray


@inline
def walk_block(
    columns: Columns, first: int, size: int, law: Law, region: Region, walk: Walk, marks: np.ndarray
) -> None:
    row = law.trait_rows[STEP_LENGTH]
    lengths = columns.reals[row, first:] if row >= 0 else walk.common_lengths
    visits = columns.clocks[PUB, first:] if law.has_pub else walk.no_visits
    # A constant number of dimensions gives each its own vector code.
    if law.dimensions == 2:
        _walk_freely(columns, first, size, 2, law.box, region, walk, lengths, visits, marks)
    else:
        _walk_freely(columns, first, size, 3, law.box, region, walk, lengths, visits, marks)


@inline
def _walk_freely(
    columns: Columns,
    first: int,
    size: int,
    dimensions: int,
    box: float,
    region: Region,
    walk: Walk,
    lengths: np.ndarray,
    visits: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Take the steps that stay inside box and tile, and mark the agents that need more care.

    The CPU overlaps the turns of three short loops, where one long loop would wait on its own chain.
    """
    xs, ys, zs = columns.reals[0, first:], columns.reals[1, first:], columns.reals[dimensions - 1, first:]
    ids, flags, headings = columns.ids[first:], columns.flags[first:], walk.headings
    for slot in range(size):
        walk.random_bits[slot] = bits(walk.key, ids[slot])
    for group in range(0, size, _GROUP):
        # This loop leaves memory idle, so it fetches the next block, a little at a time.
        for ahead in range(BLOCK + group, BLOCK + group + _GROUP, 8):
            prefetch(ids, ahead)
            for axis in range(dimensions):
                prefetch(columns.reals[axis], first + ahead)
        prefetch(flags, BLOCK + group)
        for member in range(_GROUP):
            place = np.uint64(group + member)
            headings[0, place], headings[1, place], up = direction(walk.random_bits[place], dimensions)
            if dimensions == 3:
                headings[2, place] = up
    low = (max(region.low[0], 0.0), max(region.low[1], 0.0), max(region.low[2], 0.0))
    high = (min(region.high[0], box), min(region.high[1], box), min(region.high[2], box))
    for slot in range(size):
        x, y, z = xs[slot], ys[slot], zs[slot] if dimensions == 3 else 0.0
        goal = _stepped((x, y, z), lengths[slot], (headings[0, slot], headings[1, slot], headings[2, slot]))
        # The still and the dead all have flags of DEAD or more.
        walks, has_visit = flags[slot] < DEAD, visits[slot] == walk.step
        stays_inside = is_inside((goal[0], goal[1], goal[2] if dimensions == 3 else low[2]), low, high)
        is_free = walks & ~has_visit & stays_inside
        xs[slot], ys[slot] = goal[0] if is_free else x, goal[1] if is_free else y
        if dimensions == 3:
            zs[slot] = goal[2] if is_free else z
        marks[slot] = (walks | has_visit) & ~is_free


@inline
def walk_with_care(columns: Columns, law: Law, slot: int, step: int, key: Key) -> None:
    start, length = position(columns, law, slot), trait(columns, law, STEP_LENGTH, slot)
    for redraw in range(1, MAX_REDRAWS + 2):
        goal = _stepped(start, length, direction(bits(key, columns.ids[slot]), law.dimensions))
        if min(goal[0], goal[1], goal[2]) >= 0.0 and max(goal[0], goal[1], goal[2]) <= law.box:
            for axis in range(law.dimensions):
                columns.reals[axis, slot] = goal[axis]
            return
        key = key_for(law, draws.WALK, step, redraw)


@inline
def _stepped(start: Point, length: float, heading: Point) -> Point:
    return start[0] + length * heading[0], start[1] + length * heading[1], start[2] + length * heading[2]


@inline
def is_inside(point: Point, low: Point, high: Point) -> bool:
    above = (point[0] >= low[0]) & (point[1] >= low[1]) & (point[2] >= low[2])
    return above & (point[0] < high[0]) & (point[1] < high[1]) & (point[2] < high[2])
