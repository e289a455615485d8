"""These run inside mpiexec, through pytest-mpi. `test_launched.py` starts them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_jobs import agents, grid, sir

import mpisim
from mpisim.engines.agents.epidemic import Epidemic
from mpisim.engines.agents.tiled import TiledEpidemic
from mpisim.job.source import read_source
from mpisim.job.study import build_study
from mpisim.parallel.ranks import Ranks, world

pytestmark = pytest.mark.mpi(min_size=2)


def final_agents(study, team):
    history = np.zeros((len(study.times), 1, 4), np.int64)
    epidemic = (TiledEpidemic if team.size > 1 else Epidemic)(study, study.rules(0), team, history, True)
    epidemic.begin()
    while epidemic.step < study.job.time.steps:
        epidemic.advance(study.job.time.steps)
    records = np.concatenate(team.gather(epidemic.people.records(slice(None))))
    # Position, id and flags. The way home is not set before a first visit.
    return records[np.argsort(records[:, -2])][:, [*range(epidemic.plan.dimensions), -2, -1]], team.sum(
        history
    )


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "dimensions": st.sampled_from([2, 3]),
            "agents": st.sampled_from([1, 2, 3, 41, 257]),
            "radius": st.sampled_from([0, 0.05, 0.21, 0.7, 3]),
            "step_length": st.sampled_from([0, 0.03, 0.45]),
            "pub_every": st.sampled_from([0, 4]),
            "pub_size": st.sampled_from([0, 0.2]),
            "pub_y": st.sampled_from([0.5, 0.2, 1 / 3]),
            "p_infection": st.sampled_from([0.1, 1]),
            "birth_rate": st.sampled_from([0, 0.2]),
            "death_rate": st.sampled_from([0, 0.1]),
        }
    ),
    st.integers(2, 7),
)
def test_any_geometry_on_any_number_of_tiles(parameters, tiles):
    keeps_the_dead = {"output": {"snapshot_every": 1}}
    study = build_study(read_source(agents(6, tables=keeps_the_dead, infected=1, **parameters)))
    team = world().split(world().rank < tiles)
    tiled, alone = final_agents(study, team), final_agents(study, Ranks())
    team.free()
    assert all(world().gather(np.array_equal(tiled[0], alone[0]) and np.array_equal(tiled[1], alone[1])))


def test_without_a_store_every_rank_gets_all_the_results():
    result = mpisim.run(sir(sweep={"beta": grid(0.1, 0.5, 41), "gamma": grid(0.1, 0.31, 211)}))
    assert (result.status == 1).all()
    assert result.S.sel(beta=0.2, gamma=0.1, time=200) == pytest.approx(202.957257, rel=1e-6)
    assert len(set(world().gather(hash(tuple(result.I.values.sum(axis=-1).flat))))) == 1


def test_bad_input_is_raised_on_every_rank():
    with pytest.raises(mpisim.InputError, match="betta"):
        mpisim.run(sir(parameters={"betta": 1}))
