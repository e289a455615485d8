"""The pass over all agents that moves them, and finds the spreaders."""

import numpy as np

from mpisim.engines.agents import draws
from mpisim.engines.agents.columns import (
    BLOCK,
    PUB,
    RECOVERY,
    STEP_LENGTH,
    Columns,
    Law,
    Region,
    is_exposed,
    key_for,
    position,
)
from mpisim.engines.agents.exposure import mark_infected
from mpisim.engines.agents.life_cycle import recover
from mpisim.engines.agents.marks import list_marked, new_marks
from mpisim.engines.agents.pub import seat_keys, visit_or_go_home
from mpisim.engines.agents.walk import Walk, is_inside, walk_block, walk_with_care, walks
from mpisim.jit.cache import kernel
from mpisim.jit.lane_access import scratch
from mpisim.jit.scalars import prefetch

_new_reals, _new_bits = scratch(np.float64, BLOCK), scratch(np.uint64, BLOCK)
_new_headings, _new_slots = scratch(np.float64, 3, BLOCK), scratch(np.int64, BLOCK)


@kernel
def move_and_gather(
    columns: Columns,
    count: int,
    law: Law,
    step: int,
    region: Region,
    leavers: np.ndarray,
    spreaders: np.ndarray,
    tally: np.ndarray,
) -> tuple[int, int]:
    """Move every agent, and deal with the infected while their block is in the cache.

    List the slots of the agents now outside `region`, and the spreaders. Return the two counts.
    """
    key = key_for(law, draws.WALK, step, 0)
    pub_keys = seat_keys(law, step)
    walk = Walk(step, key, _new_reals(), _new_reals(), _new_bits(), _new_headings())
    walk.common_lengths[:] = law.common_traits[STEP_LENGTH]
    marks, stopped, infected, left, found = new_marks(), _new_slots(), _new_slots(), 0, 0
    fatality_key = key_for(law, draws.FATALITY, 0, 0)
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        mark_infected(columns.flags[first:], size, marks)
        sick = infected[: list_marked(marks, size, first, infected)]
        for slot in sick:
            prefetch(columns.clocks[RECOVERY], slot)
        for slot in stopped[: walk_block(columns, first, size, law, region, walk, stopped)]:
            if law.has_pub and columns.clocks[PUB, slot] == step:
                visit_or_go_home(columns, law, slot, step, pub_keys)
            elif walks(columns.flags[slot]):
                walk_with_care(columns, law, slot, step, key)
            if not is_inside(position(columns, law, slot), region.low, region.high):
                leavers[left] = slot
                left += 1
        for slot in sick:
            spreaders[found, 0], spreaders[found, 1], spreaders[found, 2] = position(columns, law, slot)
            found += is_exposed(columns.flags[slot], law)
            # It is listed already, so it still transmits on its final infectious step.
            if columns.clocks[RECOVERY, slot] == step:
                recover(columns, law, slot, fatality_key, tally)
    return left, found
