"""Writing a snapshot in parallel: ranks trade agents until each holds whole blocks of ids."""

import numpy as np

from mpisim.engines.agents.epidemic import Epidemic
from mpisim.engines.agents.plan import STATE
from mpisim.engines.agents.tiled import batches
from mpisim.parallel.messages import Parcel
from mpisim.store.snapshots import NOT_YET_BORN, SnapshotGroup


def write_snapshot(epidemic: Epidemic, group: SnapshotGroup, row: int) -> None:
    """Collective."""
    team, people, axes, block = epidemic.team, epidemic.people, epidemic.plan.axes, group.block
    own_blocks = range(team.rank, -(-epidemic.born // block), team.size)
    position = np.full((len(own_blocks), block, len(axes)), np.nan)
    state = np.full((len(own_blocks), block), NOT_YET_BORN, np.int8)
    for batch in batches(team, people.count):
        ids = people.ids(batch)
        rows = np.column_stack([*(people[axis][batch] for axis in axes), people["flags"][batch] & STATE, ids])
        (rows,) = epidemic.post.exchange(Parcel(rows, ids // block % team.size))
        index, offset = np.divmod(rows[:, -1].astype(np.int64), block)
        position[index // team.size, offset] = rows[:, :-2]
        state[index // team.size, offset] = rows[:, -2]
    for place, number in enumerate(own_blocks):
        group.write_block(row, number, position[place], state[place])
