"""The work and the messages of each rank of an agent case, counted and not timed, as JSON.

mpiexec -n 36 python analysis/benchmarks/messages.py
"""

import json
from typing import Any

import numpy as np
from workloads import crowd

from mpisim.engines.agents.tiled import TiledEpidemic
from mpisim.parallel.ranks import world
from mpisim.runner.prepare import plan_job

AGENTS_PER_RANK, STEPS = 20_000, 100
# A tenth of all agents are in it, on a ten-thousandth of the area.
BUSY_PUB = {"pub_every": 30, "pub_size": 5, "pub_x": 100, "pub_y": 170}


def counted(ranks: int, **rules: float) -> dict[str, Any]:
    """Return figures for one step. The work is that of each step's busiest rank, over the mean."""
    team, found = world().split(world().rank < ranks), {}
    if world().rank < ranks:
        study = plan_job(crowd(ranks * AGENTS_PER_RANK, STEPS, **rules)).study
        epidemic = TiledEpidemic(study, study.rules(0), team, np.zeros((STEPS + 1, 1, 4), np.int64), False)
        epidemic.begin()
        totals = []
        for step in range(STEPS + 1):
            epidemic.advance(step)
            totals.append([epidemic.balance.work, epidemic.post.messages_sent, epidemic.post.bytes_sent])
        work, messages, size = np.array(team.gather(np.diff(totals, axis=0))).T
        found = {
            "work": work.max(axis=1).sum() / work.mean(axis=1).sum(),
            "recuts": epidemic.balance.recuts,
            "messages": [messages.mean(), messages.mean(axis=0).max()],
            "bytes": [size.mean(), size.mean(axis=0).max()],
        }
    world().wait()
    team.free()
    return found


if __name__ == "__main__":
    figures = {"9": counted(9), "36": counted(36), "pub": counted(16, **BUSY_PUB)}
    if world().is_root:
        print(json.dumps(figures))
