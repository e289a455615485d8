"""Walking."""

from typing import NamedTuple

import numpy as np

from mpisim.engines.agents import draws
from mpisim.engines.agents.columns import (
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
from mpisim.engines.agents.draws import Key, bits, direction
from mpisim.engines.agents.marks import list_bits
from mpisim.jit.cpu import vector_bytes
from mpisim.jit.lane_access import lane_bits, loader, store
from mpisim.jit.lanes import where
from mpisim.jit.options import inline
from mpisim.jit.scalars import prefetch

MAX_REDRAWS = 1000
_GROUP = 32
_WIDTH = vector_bytes() // 8
_load = loader(1, _WIDTH)


class Walk(NamedTuple):
    """What a step's walk needs beside the agents: its key, and room for one block."""

    step: int
    key: Key
    common_lengths: np.ndarray
    lengths: np.ndarray
    random_bits: np.ndarray
    headings: np.ndarray


@inline
def walk_block(
    columns: Columns, first: int, size: int, law: Law, region: Region, walk: Walk, slots: np.ndarray
) -> int:
    """Take the steps that stay inside box and tile. List the other agents in `slots`, and count them.

    The CPU overlaps the turns of several short loops, where one long loop would wait on its own chain.
    """
    row = law.trait_rows[STEP_LENGTH]
    lengths = columns.reals[row, first:] if row >= 0 else walk.common_lengths
    if law.has_pub or _has_still_agents(columns.flags[first:], size):
        _hold_back(columns, first, size, law, walk, lengths)
        lengths = walk.lengths
    # A constant number of dimensions gives each its own vector code.
    if law.dimensions == 2:
        _draw_headings(columns, first, size, 2, walk)
        return _take_steps(columns, first, size, 2, law.box, region, walk, lengths, slots)
    _draw_headings(columns, first, size, 3, walk)
    return _take_steps(columns, first, size, 3, law.box, region, walk, lengths, slots)


@inline
def walks(flags: int) -> bool:
    """The still and the dead all have flags of DEAD or more."""
    return flags < DEAD


@inline
def _has_still_agents(flags: np.ndarray, size: int) -> bool:
    highest = np.uint8(0)
    for slot in range(size):
        highest = max(highest, flags[slot])
    return not walks(int(highest))


@inline
def _hold_back(columns: Columns, first: int, size: int, law: Law, walk: Walk, lengths: np.ndarray) -> None:
    """Give the still a step of 0, and those who go to the pub or leave it one that is inside nothing."""
    flags, visits = columns.flags[first:], columns.clocks[PUB if law.has_pub else 0, first:]
    for slot in range(size):
        length = lengths[slot] * walks(flags[slot])
        walk.lengths[slot] = np.nan if law.has_pub & (visits[slot] == walk.step) else length


@inline
def _draw_headings(columns: Columns, first: int, size: int, dimensions: int, walk: Walk) -> None:
    ids, headings = columns.ids[first:], walk.headings
    for slot in range(size):
        walk.random_bits[slot] = bits(walk.key, ids[slot])
    for group in range(0, size, _GROUP):
        # This loop leaves memory idle, so it fetches the next block, a little at a time.
        for ahead in range(BLOCK + group, BLOCK + group + _GROUP, 8):
            prefetch(ids, ahead)
            for axis in range(dimensions):
                prefetch(columns.reals[axis], first + ahead)
        prefetch(columns.flags, first + BLOCK + group)
        for member in range(_GROUP):
            place = np.uint64(group + member)
            headings[0, place], headings[1, place], up = direction(walk.random_bits[place], dimensions)
            if dimensions == 3:
                headings[2, place] = up


@inline
def _take_steps(
    columns: Columns,
    first: int,
    size: int,
    dimensions: int,
    box: float,
    region: Region,
    walk: Walk,
    lengths: np.ndarray,
    slots: np.ndarray,
) -> int:
    """The last vector may run into unused slots, of which every column has enough."""
    xs, ys, zs = columns.reals[0, first:], columns.reals[1, first:], columns.reals[dimensions - 1, first:]
    low = (max(region.low[0], 0.0), max(region.low[1], 0.0), max(region.low[2], 0.0))
    high = (min(region.high[0], box), min(region.high[1], box), min(region.high[2], box))
    found = 0
    for at in range(0, size, _WIDTH):
        length = _load(lengths, at)
        x = _load(xs, at) + length * _load(walk.headings[0], at)
        y = _load(ys, at) + length * _load(walk.headings[1], at)
        z = _load(zs, at) + length * _load(walk.headings[2], at)
        inside = (x >= low[0]) & (x < high[0]) & (y >= low[1]) & (y < high[1])
        if dimensions == 3:
            inside = inside & (z >= low[2]) & (z < high[2])
        if lane_bits(~inside):
            found = list_bits(lane_bits(~inside), size - at, first + at, slots, found)
            x, y = where(inside, x, _load(xs, at)), where(inside, y, _load(ys, at))
            z = where(inside, z, _load(zs, at))
        store(xs, x, at)
        store(ys, y, at)
        if dimensions == 3:
            store(zs, z, at)
    return found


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
