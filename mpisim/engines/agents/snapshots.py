"""Writing a snapshot in parallel: ranks trade agents until each holds whole blocks of ids."""

import numpy as np

from mpisim.engines.agents.columns import HEALTH
from mpisim.engines.agents.epidemic import Epidemic
from mpisim.store.snapshots import NOT_YET_BORN, SnapshotGroup


def write_snapshot(epidemic: Epidemic, group: SnapshotGroup, row: int) -> None:
    """Collective."""
    team, people, axes, block = epidemic.team, epidemic.people, epidemic.rules.dimensions, group.block
    own_blocks = range(team.rank, -(-epidemic.born // block), team.size)
    position = np.full((len(own_blocks), block, axes), np.nan)
    state = np.full((len(own_blocks), block), NOT_YET_BORN, np.int8)
    reals, _, ids, flags = (column[..., : people.count] for column in people.columns)
    for batch in epidemic.batches(people.count):
        rows = np.column_stack([*reals[:axes, batch], flags[batch] & HEALTH, ids[batch]])
        rows = team.exchange(rows, ids[batch] // block % team.size)
        index, offset = np.divmod(rows[:, -1].astype(np.int64), block)
        position[index // team.size, offset] = rows[:, :axes]
        state[index // team.size, offset] = rows[:, axes]
    for place, number in enumerate(own_blocks):
        group.write_block(row, number, position[place], state[place])
