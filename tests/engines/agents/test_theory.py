import numpy as np
import pytest
import xarray as xr
from sample_jobs import agents, changed
from scipy import sparse, stats
from scipy.spatial import cKDTree

import mpisim

FOREVER = 10**6


def snapshots_of(job):
    mpisim.run(changed(job, output={"snapshot_every": 1}), "out.zarr")
    snapshots = xr.open_zarr("out.zarr/snapshots/0")
    return snapshots.position.values, snapshots.state.values


@pytest.mark.parametrize(("dimensions", "radius"), [(2, 0.03), (3, 0.075)])
def test_static_agents_fall_ill_at_their_breadth_first_distance(here, dimensions, radius):
    position, state = snapshots_of(
        agents(60, dimensions, agents=2003, radius=radius, step_length=0, recovery_steps=FOREVER)
    )
    tree = cKDTree(position[0])
    graph = tree.sparse_distance_matrix(tree, radius).tocsr()
    hops = sparse.csgraph.dijkstra(graph, indices=np.flatnonzero(state[0]), unweighted=True, min_only=True)
    assert np.sum(np.isfinite(hops)) > 1000
    assert np.array_equal(state == 1, hops <= np.arange(61)[:, None])


def test_static_agents_percolate_at_the_published_density():
    count = 40_000
    radii = [float(np.sqrt(4.512 * factor / (np.pi * count))) for factor in (0.88, 1.12)]
    job = agents(
        900, agents=count, infected=8, step_length=0, recovery_steps=1, tables={"sweep": {"radius": radii}}
    )
    below, above = mpisim.run(job).final.sel(compartment="R").values / count
    assert below < 0.1 and above > 0.8


def test_two_points_in_a_square_meet_as_often_as_geometry_says():
    s, trials = 0.4, 3000
    result = mpisim.run(
        agents(1, agents=2, infected=1, radius=s, step_length=0, tables={"replicates": trials})
    )
    met = int((result.I[:, 1] == 2).sum())
    assert stats.binomtest(met, trials, np.pi * s**2 - 8 * s**3 / 3 + s**4 / 2).pvalue > 0.01


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_walk_has_exact_steps_in_uniform_directions(here, dimensions):
    position, _ = snapshots_of(agents(25, dimensions, agents=8000, box=1000, step_length=0.1))
    steps = np.diff(position, axis=0).reshape(-1, dimensions) / 0.1
    assert np.linalg.norm(steps, axis=1) == pytest.approx(1, abs=1e-11)
    assert stats.kstest(np.arctan2(steps[:, 0], steps[:, 1]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert dimensions == 2 or stats.kstest(steps[:, 2], "uniform", (-1, 2)).pvalue > 0.01
    assert np.mean(np.sum((position[-1] - position[0]) ** 2, axis=1)) == pytest.approx(25 * 0.1**2, rel=0.035)


def test_the_redraw_thins_the_walls(here):
    position, _ = snapshots_of(agents(40, agents=20_000, step_length=0.2))
    assert position.min() >= 0 and position.max() <= 1
    near_a_wall = np.mean(np.abs(position[[0, -1], :, 0] - 0.5) > 0.48, axis=1)
    assert near_a_wall[0] == pytest.approx(0.04, abs=0.005)
    assert near_a_wall[1] < 0.03


def test_the_pub_holds_its_share_and_an_exact_share_stays_home(here):
    position, _ = snapshots_of(agents(60, agents=1001, distancing=0.25, pub_every=20, pub_size=0))
    in_pub = np.all(position == 0.5, axis=2)
    assert in_pub[21:61].sum() == 40 * 1001 * 3 // 20
    assert stats.chisquare(np.bincount(in_pub.argmax(axis=0))[1:]).pvalue > 0.01
    assert np.all(in_pub | np.all(position == position[0], axis=2), axis=0).sum() == 250


def test_a_radius_over_the_diagonal_gives_reed_frost():
    count, p, trials = 6, 0.2, 4000
    job = agents(
        count,
        agents=count,
        infected=1,
        radius=2,
        recovery_steps=1,
        p_infection=p,
        tables={"replicates": trials},
    )

    def escapes(susceptible, infected):
        if not infected:
            return np.eye(count)[susceptible]
        chances = stats.binom.pmf(range(susceptible + 1), susceptible, 1 - (1 - p) ** infected)
        return sum(chance * escapes(susceptible - new, new) for new, chance in enumerate(chances))

    seen = np.bincount(mpisim.run(job).final.sel(compartment="S").values.astype(int), minlength=count)
    assert stats.chisquare(seen, trials * escapes(count - 1, 1)).pvalue > 0.01


def test_births_deaths_and_fatality_have_their_rates():
    result = mpisim.run(agents(50, agents=1e5, infected=0, birth_rate=0.02, death_rate=0.01))
    assert result.S[-1] == pytest.approx(1e5 * 1.01**50, rel=0.01)
    assert result.D[-1] == pytest.approx(1e5 * (1.01**50 - 1), rel=0.02)
    assert mpisim.run(agents(agents=1e5, infected=1e5, p_fatal=0.3)).D[-1] == pytest.approx(3e4, rel=0.015)


def test_cases_of_one_replicate_share_their_random_numbers():
    sample = {"design": "lhs", "points": 3, "ranges": {"recovery_steps": [40, 90]}}
    result = mpisim.run(
        agents(tables={"replicates": 4, "sweep": {"shield_at_home": [False, True]}, "sample": sample})
    )
    assert result.I.dims == ("shield_at_home", "sample", "replicate", "time")
    assert (result.recovery_steps % 1 == 0).all()
    assert (result.I[0, 0] == result.I).all()
    assert len(np.unique(result.I[0, 0], axis=0)) == 4
