"""Under mpiexec: solve a job with teams of these sizes in turn, each from the last one's checkpoint.

python relay.py JOB FOLDER SIZE...
"""

import sys
from pathlib import Path

import numpy as np

from mpisim.engines import engine_for
from mpisim.engines.agents.tiled import TiledEpidemic
from mpisim.engines.protocol import Work
from mpisim.parallel.ranks import world
from mpisim.runner.prepare import plan_job


class StopAt:
    def __init__(self, steps):
        self.left = steps

    def add_work(self, amount):
        self.left -= amount

    def beat(self):
        return self.left <= 0


def relay(job, folder, sizes):
    """Leave the groups of each case in `folder`, and the results in its file results.npz."""
    layout, ranks = plan_job(job), world()
    cases, buffers = np.arange(layout.study.cases.count), layout.new_buffers(layout.study.cases.count)
    folder.mkdir(exist_ok=True)
    for leg, size in enumerate(sizes, 1):
        team, is_last = ranks.split(ranks.rank < size), leg == len(sizes)
        stop = StopAt(np.inf if is_last else len(cases) * layout.study.job.time.steps * leg // len(sizes))
        if ranks.rank < size:
            assert (
                engine_for(layout.study).solve(Work(0, cases, cases, buffers, team, stop, folder, np.inf))
                == is_last
            )
        ranks.wait()
        team.free()
    if ranks.is_root:
        np.savez(folder / "results.npz", **buffers)


def told_recut(epidemic, tiles, recut=TiledEpidemic._recut):
    if epidemic.team.is_root:
        print(f"recut on {epidemic.team.size}")
    recut(epidemic, tiles)


if __name__ == "__main__":
    TiledEpidemic._recut = told_recut
    relay(sys.argv[1], Path(sys.argv[2]), [int(size) for size in sys.argv[3:]])
