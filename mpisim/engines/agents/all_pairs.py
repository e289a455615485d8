"""The neighbour checks that try every pair of a susceptible agent and a spreader."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from mpisim.engines.agents import draws
from mpisim.engines.agents.columns import Columns, Law, key_for, position
from mpisim.engines.agents.exposure import is_at_risk, is_near, neighbours_needed
from mpisim.engines.agents.life_cycle import infect
from mpisim.jit.cache import kernel


@kernel
def infect_naively(
    columns: Columns, count: int, spreaders: np.ndarray, law: Law, step: int, tally: np.ndarray
) -> None:
    key = key_for(law, draws.CONTACT, step, 0)
    for slot in range(count):
        if is_at_risk(columns.flags[slot], law):
            x, y, z = position(columns, law, slot)
            near = 0
            for other in range(len(spreaders)):
                near += is_near(
                    x - spreaders[other, 0], y - spreaders[other, 1], z - spreaders[other, 2], law
                )
            if near and near >= neighbours_needed(columns, law, slot, key):
                infect(columns, law, slot, step, tally)


def infect_in_blocks(
    columns: Columns, count: int, spreaders: np.ndarray, law: Law, step: int, tally: np.ndarray
) -> None:
    # Half the cache for the block; the agents stream through the rest.
    block = max(_l1_bytes() // 2 // (3 * spreaders.itemsize), 64)
    by_axis = np.ascontiguousarray(spreaders.T)
    _infect_in_blocks(columns, np.zeros(count, np.int64), by_axis, block, law, step, tally)


@cache
def _l1_bytes() -> int:
    with suppress(OSError, ValueError):
        size = Path("/sys/devices/system/cpu/cpu0/cache/index0/size").read_text()
        return 1024 * int(size.strip().removesuffix("K"))
    return 32 * 1024


@kernel
def _infect_in_blocks(
    columns: Columns,
    counts: np.ndarray,
    by_axis: np.ndarray,
    block: int,
    law: Law,
    step: int,
    tally: np.ndarray,
) -> None:
    for first in range(0, by_axis.shape[1], block):
        xs, ys, zs = by_axis[0, first : first + block], by_axis[1, first:], by_axis[2, first:]
        for slot in range(len(counts)):
            if is_at_risk(columns.flags[slot], law):
                x, y, z = position(columns, law, slot)
                near = 0
                for other in range(len(xs)):
                    near += is_near(x - xs[other], y - ys[other], z - zs[other], law)
                counts[slot] += near
    key = key_for(law, draws.CONTACT, step, 0)
    for slot in range(len(counts)):
        if counts[slot] and counts[slot] >= neighbours_needed(columns, law, slot, key):
            infect(columns, law, slot, step, tally)
