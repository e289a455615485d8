"""Agent models of one's own on teams of ranks. `test_launched.py` starts these."""

from pathlib import Path

import numpy as np
import pytest
from agent_jobs import every_feature
from sample_jobs import agents, changed

from mpisim.engines import engine_for
from mpisim.engines.agents.tiled import TiledEpidemic
from mpisim.engines.protocol import Work
from mpisim.parallel.messages import Parcel, Post
from mpisim.parallel.ranks import world
from mpisim.runner.prepare import plan_job

pytestmark = pytest.mark.mpi(min_size=7)


class StopAfter:
    def __init__(self, steps):
        self.left = steps

    def add_work(self, amount):
        self.left -= amount

    def beat(self):
        return self.left <= 0


def relay(job, folder, sizes):
    """Solve with teams of these sizes in turn, each from the last one's checkpoint. Return all bytes."""
    layout, ranks = plan_job(job), world()
    cases, buffers = np.arange(layout.study.cases.count), layout.new_buffers(layout.study.cases.count)
    folder.mkdir(exist_ok=True)
    for leg, size in enumerate(sizes, 1):
        team, is_last = ranks.split(ranks.rank < size), leg == len(sizes)
        stop = StopAfter(np.inf if is_last else len(cases) * job["time"]["steps"] * leg // len(sizes))
        if ranks.rank < size:
            work = Work(0, cases, cases, buffers, team, stop, folder, np.inf)
            assert engine_for(layout.study).solve(work) == is_last
        ranks.wait()
        team.free()
    files = {path.relative_to(folder): path.read_bytes() for path in folder.glob("[is]*/*/*/c.*")}
    return files | {name: values.tobytes() for name, values in buffers.items()}


def test_every_feature_has_the_same_bits_through_recuts_and_checkpoints(tmp_path, monkeypatch, caplog):
    folder, recuts, recut = world().broadcast(tmp_path), [], TiledEpidemic._recut
    monkeypatch.setattr(TiledEpidemic, "_recut", lambda *given: recuts.append(recut(*given)))
    monkeypatch.setattr("mpisim.store.infections.BLOCK", 500)
    monkeypatch.setattr("mpisim.engines.agents.tiled.BATCH", 97)
    job = changed(every_feature(1501, steps=32), replicates=2, output={"snapshot_every": 4})
    alone, tiled = relay(job, folder / "alone", [1]), relay(job, folder / "tiled", [3, 7, 1, 2, 7])
    assert len(recuts) > 2 and "start again" not in caplog.text
    if world().is_root:
        assert Path("infections/1/source/c.2") in alone
        assert alone.keys() == tiled.keys() and not [name for name in alone if alone[name] != tiled[name]]


def test_the_visitors_of_a_pub_of_size_0_are_shared_out():
    study = plan_job(agents(30, agents=7001, infected=0, pub_every=6, pub_size=0, pub_x=0.1, pub_y=0.2)).study
    epidemic = TiledEpidemic(study, study.rules(0), world(), np.zeros((31, 1, 4), np.int64), False)
    epidemic.begin()
    epidemic.advance(30)
    visitors = world().gather(int(np.sum(epidemic.people["x"] == 0.1)))
    assert sum(visitors) > 3300 and max(visitors) < sum(visitors) / 2
    assert max(world().gather(epidemic.people.count)) < 1400


def test_a_rank_writes_only_to_those_that_it_has_something_for():
    ranks, post = world(), Post(world())
    for distance in range(1, 5):
        rows = np.full((distance * (ranks.rank % 2), 3), ranks.rank + 0.5)
        (received,) = post.exchange(Parcel(rows, np.full(len(rows), (ranks.rank + distance) % ranks.size)))
        sender = (ranks.rank - distance) % ranks.size
        assert received.tolist() == [[sender + 0.5] * 3] * (distance * (sender % 2))
    assert ranks.gather(post.messages_sent) == [4 * (rank % 2) for rank in range(ranks.size)]
