import numpy as np
import pytest
import xarray as xr
from agent_jobs import every_feature, random_model
from sample_jobs import agents, changed, everything_on
from twin import Twin

import mpisim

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


def assert_matches_the_twin(job, files=None):
    """Return the results, and the twin at the end."""
    job = changed(job, output={"snapshot_every": 1})
    result, snapshots = mpisim.run(job, "out.zarr").load(), xr.open_zarr("out.zarr/snapshots/0").load()
    twin, totals = Twin(job, files), []
    for step, (state, position) in enumerate(
        zip(snapshots.state.values, snapshots.position.values, strict=True)
    ):
        if step:
            twin.advance()
        born = len(twin.people["state"])
        assert state[:born].tolist() == twin.people["state"].tolist(), step
        np.testing.assert_allclose(position[:born], twin.people["position"], atol=1e-12, rtol=0)
        assert (state[born:] == -1).all() and np.isnan(position[born:]).all()
        for name, counts in counts_by_band(twin, job["output"]).items():
            assert result[name].values[..., step].tolist() == counts.tolist(), (name, step)
        totals.append(np.bincount(twin.people["state"], minlength=len(twin.states)))
    assert result.status == 1
    assert result.peak.values.tolist() == np.max(totals, axis=0).tolist()
    if job["output"].get("infections"):
        found = xr.open_zarr("out.zarr/infections/0")
        columns = (found[name].values for name in ("step", "agent", "source", "transition"))
        assert list(zip(*columns, strict=True)) == twin.infections
    for switch in twin.switches:
        if name := switch.table.get("name"):
            np.testing.assert_equal(
                result.first_on.sel(intervention=name).item(), [*switch.starts, np.nan][0]
            )
            assert result.time_on.sel(intervention=name) == switch.time_on
    return result, twin


def counts_by_band(twin, output):
    weights = {state: twin.is_in([state]) for state in twin.states}
    for name in output.get("flows", ()):
        weights[name] = twin.people["made"][:, list(twin.model["transitions"]).index(name)]
    if "by" not in output:
        return {name: values.sum() for name, values in weights.items()}
    own, edges = [twin.people[name] for name in output["by"]], [[*low, 1e9] for low in output["by"].values()]
    return {name: np.histogramdd(own, edges, weights=values)[0] for name, values in weights.items()}


@pytest.mark.parametrize(
    ("name", "neighbours"),
    [*((name, "cells") for name in JOBS), ("crowd", "blocked"), ("pub", "blocked"), ("crowd", "naive")],
)
def test_the_built_in_model(here, name, neighbours):
    values = {agent: 1 + agent % 5 for agent in range(298, 0, -3)}
    (here / "r.csv").write_text("".join(f"{agent},{value}\n" for agent, value in values.items()))
    job = changed(JOBS[name], solver={"neighbours": neighbours})
    result, _ = assert_matches_the_twin(job, {"recovery_steps": values, "step_length": values})
    assert name == "one agent" or result.S[-1] < result.S[0]


def test_a_model_with_every_feature(here):
    result, twin = assert_matches_the_twin(every_feature(403))
    assert twin.people["made"].any(axis=0).all()
    assert (result.time_on > 0).all() and max(len(switch.starts) for switch in twin.switches[:1]) > 1


def test_groups_and_values_from_a_file(here):
    households = [agent * 7 % 41 if agent % 9 else -1 for agent in range(200)]
    rows = (
        f"{3 * agent % 90},{f'no. {home}' if home >= 0 else ''},{agent}"
        for agent, home in enumerate(households)
    )
    (here / "people.csv").write_text("\n".join(["age,address,agent", *rows]))
    job = every_feature(200)
    job["model"]["groups"]["household"] = {"file": "people.csv", "column": "address"}
    job = changed(job, per_agent={"age": {"file": "people.csv"}}, parameters={"age": 0})
    in_order = list(dict.fromkeys(home for home in households if home >= 0))
    numbers = [in_order.index(home) if home >= 0 else -1 for home in households]
    assert_matches_the_twin(
        job, {"household": numbers, "age": {agent: 3 * agent % 90 for agent in range(200)}}
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_models(here, seed):
    assert_matches_the_twin(random_model(seed))
