import numpy as np
import pytest
import xarray as xr
from sample_jobs import agents, changed, everything_on
from twin import Twin

import mpisim
from mpisim.job.source import read_source
from mpisim.job.study import build_study

JOBS = {
    "plain": agents(agents=211),
    "pub": agents(agents=523, distancing=0.4, pub_every=9, radius=0.02),
    "crowd": agents(agents=700, infected=200, pub_every=4, pub_size=0.01, radius=0.004, p_infection=0.03),
    "pub of size 0": agents(pub_every=11, pub_size=0, radius=0, p_infection=0.5),
    "long steps": agents(agents=60, step_length=1.1, steps=6),
    "wide radius": agents(box=7, radius=30, p_infection=0.01),
    "one agent": agents(agents=1, infected=1),
    "everything 2D": everything_on(401, 30, 2),
    "everything 3D": everything_on(613, 30, 3, seed=5),
    "file": agents(
        tables={"per_agent": {"recovery_steps": {"file": "r.csv"}, "step_length": {"file": "r.csv"}}},
        box=20,
        radius=2,
    ),
}


@pytest.mark.parametrize("neighbours", ["cells", "blocked", "naive"])
@pytest.mark.parametrize("name", JOBS)
def test_every_agent_matches_the_twin_at_every_step(here, name, neighbours):
    (here / "r.csv").write_text("".join(f"{agent},{1 + agent % 5}\n" for agent in range(298, 0, -3)))
    job = changed(JOBS[name], output={"snapshot_every": 1}, solver={"neighbours": neighbours})
    result, snapshots = mpisim.run(job, "out.zarr"), xr.open_zarr("out.zarr/snapshots/0").load()
    twin = Twin(build_study(read_source(job)).rules(0))
    counts = np.column_stack([result[name] for name in "SIRD"])
    for step, (state, position) in enumerate(
        zip(snapshots.state.values, snapshots.position.values, strict=True)
    ):
        if step:
            twin.advance()
        born = len(twin.people["state"])
        assert state[:born].tolist() == twin.people["state"].tolist()
        np.testing.assert_allclose(position[:born], twin.people["position"], atol=1e-12, rtol=0)
        assert (state[born:] == -1).all() and np.isnan(position[born:]).all()
        assert counts[step].tolist() == np.bincount(twin.people["state"], minlength=4).tolist()
    assert name == "one agent" or counts[-1, 0] < counts[0, 0]
    assert result.peak.values.tolist() == counts.max(axis=0).tolist()
