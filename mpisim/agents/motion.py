"""Walking, and going to the pub."""

import numpy as np

from mpisim.agents import draws
from mpisim.agents.columns import (
    BLOCK,
    DEAD,
    IN_PUB,
    NEVER,
    PUB,
    PUB_EVERY,
    STEP_LENGTH,
    Columns,
    Law,
    Point,
    Region,
    key_for,
    position,
    trait,
)
from mpisim.agents.draws import Key, direction, uniform
from mpisim.agents.marks import list_marked, new_marks
from mpisim.jit.cache import kernel
from mpisim.jit.lane_access import scratch
from mpisim.jit.options import inline

MAX_REDRAWS = 1000

_new_reals, _new_clocks, _new_slots = (scratch(kind, BLOCK) for kind in (np.float64, np.int32, np.int64))


@kernel
def move(columns: Columns, count: int, law: Law, step: int, region: Region, leavers: np.ndarray) -> int:
    """Move every agent. List the slots of those now outside `region`, and return how many they are."""
    lengths, visits, marks, marked = _new_reals(), _new_clocks(), new_marks(), _new_slots()
    lengths[:] = law.common_traits[STEP_LENGTH]
    visits[:] = NEVER
    key, left = key_for(law, draws.WALK, step, 0), 0
    pub_keys = (key_for(law, draws.PUB_PLACE, step, 0), key_for(law, draws.PUB_PLACE, step, 1),
                key_for(law, draws.PUB_PLACE, step, 2))  # fmt: skip
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        if law.trait_rows[STEP_LENGTH] >= 0:
            lengths = columns.reals[law.trait_rows[STEP_LENGTH], first:]
        if law.has_pub:
            visits = columns.clocks[PUB, first:]
        # A constant number of dimensions gives each its own vector code.
        if law.dimensions == 2:
            _walk_freely(columns, first, size, 2, law.box, region, key, step, lengths, visits, marks)
        else:
            _walk_freely(columns, first, size, 3, law.box, region, key, step, lengths, visits, marks)
        for slot in marked[: list_marked(marks, size, first, marked)]:
            if visits[slot - first] == step:
                _visit_or_go_home(columns, law, slot, step, pub_keys)
            else:
                _walk(columns, law, slot, step, key)
            if not _is_inside(position(columns, law, slot), region.low, region.high):
                leavers[left] = slot
                left += 1
    return left


@inline
def _walk_freely(
    columns: Columns,
    first: int,
    size: int,
    dimensions: int,
    box: float,
    region: Region,
    key: Key,
    step: int,
    lengths: np.ndarray,
    visits: np.ndarray,
    marks: np.ndarray,
) -> None:
    """The hot loop: take the steps that stay inside box and tile, and mark the agents that need more care."""
    xs, ys, zs = columns.reals[0, first:], columns.reals[1, first:], columns.reals[dimensions - 1, first:]
    ids, flags = columns.ids[first:], columns.flags[first:]
    low = (max(region.low[0], 0.0), max(region.low[1], 0.0), max(region.low[2], 0.0))
    high = (min(region.high[0], box), min(region.high[1], box), min(region.high[2], box))
    for slot in range(size):
        x, y, z = xs[slot], ys[slot], zs[slot] if dimensions == 3 else 0.0
        goal = _stepped((x, y, z), lengths[slot], direction(key, ids[slot], dimensions))
        # The still and the dead all have flags of DEAD or more.
        walks, has_visit = flags[slot] < DEAD, visits[slot] == step
        is_free = walks & ~has_visit & _is_inside(goal, low, high)
        xs[slot], ys[slot] = goal[0] if is_free else x, goal[1] if is_free else y
        if dimensions == 3:
            zs[slot] = goal[2] if is_free else z
        marks[slot] = (walks | has_visit) & ~is_free


@inline
def _walk(columns: Columns, law: Law, slot: int, step: int, key: Key) -> None:
    start, length = position(columns, law, slot), trait(columns, law, STEP_LENGTH, slot)
    for redraw in range(1, MAX_REDRAWS + 2):
        goal = _stepped(start, length, direction(key, columns.ids[slot], law.dimensions))
        if min(goal[0], goal[1], goal[2]) >= 0.0 and max(goal[0], goal[1], goal[2]) <= law.box:
            for axis in range(law.dimensions):
                columns.reals[axis, slot] = goal[axis]
            return
        key = key_for(law, draws.WALK, step, redraw)


@inline
def _visit_or_go_home(columns: Columns, law: Law, slot: int, step: int, keys: tuple[Key, Key, Key]) -> None:
    reals, home = columns.reals, law.dimensions
    if columns.flags[slot] & IN_PUB:
        for axis in range(law.dimensions):
            reals[axis, slot] = reals[home + axis, slot]
        columns.clocks[PUB, slot] = step - law.pub_stay + int(trait(columns, law, PUB_EVERY, slot))
    else:
        for axis in range(law.dimensions):
            reals[home + axis, slot] = reals[axis, slot]
            seat = law.pub_corner[axis] + law.pub_size * uniform(keys[axis], columns.ids[slot])
            reals[axis, slot] = min(max(seat, 0.0), law.box)
        columns.clocks[PUB, slot] = step + law.pub_stay
    columns.flags[slot] ^= IN_PUB


@inline
def _stepped(start: Point, length: float, heading: Point) -> Point:
    return start[0] + length * heading[0], start[1] + length * heading[1], start[2] + length * heading[2]


@inline
def _is_inside(point: Point, low: Point, high: Point) -> bool:
    above = (point[0] >= low[0]) & (point[1] >= low[1]) & (point[2] >= low[2])
    return above & (point[0] < high[0]) & (point[1] < high[1]) & (point[2] < high[2])
