import logging
import re
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from agent_jobs import own_agents
from matplotlib.figure import Figure
from sample_jobs import agents, assert_same_bits, changed
from scipy import special, stats

import mpisim
from mpisim.analysis.figures import agent_map
from mpisim.analysis.figures.reproduction import draw_reproduction
from mpisim.analysis.infections import offspring_of
from mpisim.analysis.opening import open_view
from mpisim.engines import engine_for
from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.newcomers import Newcomers
from mpisim.engines.agents.traits import _quick_gamma
from mpisim.job.agent_rules import BUILT_IN
from mpisim.parallel.ranks import Ranks
from mpisim.runner.prepare import plan_job

SIR = {
    "infection": {"move": "S -> I", "contact": {"I": "p"}},
    "at_home": {"move": "S -> I", "contact": {"I": "p_home"}, "within": "household"},
    "recovery": {"move": "I -> R", "after": "days"},
}


def households(steps=10, tables=None, model=None, **parameters):
    model = {"groups": {"household": {"sizes": [4]}}} | (model or {})
    parameters = {"agents": 400, "first": 5, "p": 0.5, "p_home": 0.3, "days": 1} | parameters
    return own_agents("S I R", SIR, {"I": "first"}, steps, model, tables, **parameters)


def stored(job, every):
    mpisim.run(changed(job, output={"infections": True, "snapshot_every": every}), "out.zarr")
    return (xr.open_zarr(f"out.zarr/{group}/0").load() for group in ("snapshots", "infections"))


def test_the_built_in_model_written_out_has_its_bits():
    job = agents(p_infection=0.4, p_fatal=0.2)
    written_out = changed(job, model=BUILT_IN, initial={"I": "infected"})
    assert_same_bits(mpisim.run(job), mpisim.run(written_out))


def test_households_of_four_follow_the_reed_frost_chain(here):
    snapshots, _ = stored(households(4, agents=80_000, first=12_000, p=0), every=4)
    _, household = np.unique(snapshots.position.values[0, :, 0], return_inverse=True)
    first, ever = (np.bincount(household, snapshots.state.values[row] > 0).astype(int) for row in (0, 1))
    assert set(np.bincount(household)) == {4}
    p, q = 0.3, 0.7
    # The chains 1; 1-1; 1-1-1 and 1-2.
    law = [q**3, 3 * p * q**4, 6 * p**2 * q**4 + 3 * p**2 * q**3]
    seen = np.bincount(ever[first == 1])[1:]
    assert stats.chisquare(seen, seen.sum() * np.array([*law, 1 - sum(law)])).pvalue > 0.01
    assert not ever[first == 0].any()


def test_each_source_was_infectious_and_within_reach(here):
    snapshots, infections = stored(households(12, agents=3001, radius=0.01, days=4, pub_every=30), every=1)
    step, agent, source, way = (infections[name].values for name in ("step", "agent", "source", "transition"))
    state, position = snapshots.state.values, snapshots.position.values
    assert np.array_equal(np.argwhere((state[:-1] == 0) & (state[1:] == 1)), np.stack([step - 1, agent], 1))
    assert (state[step - 1, source] == 1).all() and np.bincount(way).min() > 300
    gaps = np.linalg.norm(position[step, agent] - position[step, source], axis=1)
    assert (gaps[way == 0] <= 0.01).all() and (gaps[way == 1] > 0.01).any()
    assert np.array_equal(position[0, agent[way == 1]], position[0, source[way == 1]])
    assert infections.transition.flag_meanings == "infection at_home recovery"

    caught_on = dict(zip(agent, step, strict=True))
    caused = np.bincount([caught_on[one] for one in source if one in caught_on], minlength=13)
    assert offspring_of(view := open_view("out.zarr")).caused.tolist() == caused.tolist()
    assert "too low" in draw_reproduction(axes := Figure().subplots(), view)
    assert axes.lines[0].get_ydata()[7] == caused[8] / np.sum(step == 8)


def test_a_source_is_blamed_by_its_hazard_and_a_fate_is_drawn_anew_each_time(here):
    transitions = {
        "catch": {"move": "S -> E", "contact": {"A": 0.2, "B": 0.6}},
        "back": {"move": "E -> S", "after": 1, "instead": {"D": 0.25}},
    }
    job = own_agents("S E A B D", transitions, {"A": 2, "B": 1}, 200, agents=2003, radius=2)
    snapshots, infections = stored(job, every=200)
    by_b = int(np.sum(snapshots.state.values[0, infections.source] == 3))
    assert stats.binomtest(by_b, infections.sizes["event"], np.log(0.4) / np.log(0.4 * 0.8**2)).pvalue > 0.01
    assert infections.sizes["event"] == pytest.approx(2000 / 0.25, rel=0.06)


def test_no_infection_at_all_is_an_empty_group(here):
    _, infections = stored(households(first=0), every=10)
    assert infections.sizes == {"event": 0}


@pytest.mark.parametrize("shape", [0.11, 1, 4, 9000])
def test_the_quick_gamma_is_that_of_scipy(shape):
    shares = np.random.default_rng(0).uniform(size=20_000)
    assert _quick_gamma(shape, shares) == pytest.approx(special.gammaincinv(shape, shares), rel=1e-8, abs=0)


def test_interventions_by_date_and_by_count_act_from_the_next_step_and_can_be_replayed():
    interventions = [
        {"name": "pause", "from": "2020-03-02", "lasts": 0.3, "every": 2, "set": {"rate": 0}},
        {"name": "stop", "from": "B >= limit", "set": {"rate": 0}},
    ]
    tables = {"interventions": interventions, "sweep": {"limit": [600, 2000]}}
    tables["time"] = {"steps_per_day": 10, "start": "2020-03-01"}
    job = own_agents(
        "A B", {"go": {"move": "A -> B", "chance": "rate"}}, {}, 40, None, tables, agents=1000, rate=0.05
    )
    result = mpisim.run(job)
    stopped, free = result.B.values
    assert np.flatnonzero(np.diff(free) == 0).tolist() == [10, 11, 12, 30, 31, 32]
    row = np.argmax(free >= 600)
    assert np.array_equal(stopped, np.minimum(free, free[row]))
    np.testing.assert_allclose(result.first_on, [[1, row / 10], [1, np.nan]])
    np.testing.assert_allclose(result.time_on, [[0.6, 4 - row / 10], [0.6, 0]])
    windows = engine_for(plan_job(job).study).windows(0, lambda name: result[name].values[0])
    assert windows == {"pause": [(1, 1.3), (3, 3.3)], "stop": [(row / 10, 4)]}


def test_a_chance_that_leaves_its_range_flags_the_case_and_agents_below_the_bands_are_told_of(caplog):
    tables = {"per_agent": {"age": {"distribution": "uniform", "from": 0, "to": 80}}, "sweep": {"k": [9, 99]}}
    tables["output"] = {"by": {"age": [40, 60]}}
    job = own_agents(
        "A B", {"go": {"move": "A -> B", "chance": "age * t / 80 / k"}}, {}, 20, None, tables, agents=90_000
    )
    job["model"]["transitions"]["back"] = {"move": "B -> A", "after": 1}
    with caplog.at_level(logging.WARNING):
        result = mpisim.run(job)
    assert result.status.values.tolist() == [2, 1]
    assert "k = 9, model.transitions.go.chance was not a number from 0 to 1 at step 11" in caplog.text
    assert "below the lowest band" in caplog.text
    assert result.A.sel(time=0, k=99).values == pytest.approx(22_500, rel=0.03)
    assert result.peak.sel(compartment="A", k=99) == 90_000


def test_a_large_population_is_mapped_by_the_density_of_each_state(here, monkeypatch):
    monkeypatch.setattr(agent_map, "MOST_DOTS", 1000)
    snapshots, _ = stored(households(6, agents=4000, days=3), every=3)
    images = [
        image for axes in mpisim.analysis.plot("out.zarr", sel={"step": 6}).axes for image in axes.images
    ]
    for state, image in zip(range(3), images, strict=True):
        x, y = snapshots.position.values[2, snapshots.state.values[2] == state].T
        assert np.array_equal(image.get_array(), np.histogram2d(y, x, 10, [[0, 1]] * 2)[0])


def with_transition(**keys):
    return households(model={"transitions": SIR | {"new": {"move": "I -> S"} | keys}})


def with_intervention(**keys):
    return households(tables={"interventions": [{"from": 3, "set": {"p": 0}} | keys]})


AGES = {"age": {"distribution": "choice", "values": [10, 70]}}


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (with_transition(), "model.transitions.new: nothing makes it happen"),
        (with_transition(after=2, chance=0.1), "has both chance and after"),
        (with_transition(move="I -> X", after=2), "new.move: 'X' is no state"),
        (with_transition(move="I", after=2), "'I' is no move"),
        (with_transition(after=0), "new.after: is 0"),
        (with_transition(chance="3 * p"), "new.chance: is 1.5 where p = 0.5"),
        (with_transition(chance="p_hom"), "new.chance: unknown name 'p_hom'. Did you mean 'p_home'?"),
        (with_transition(chance="sum(I)"), "uses strata or matrices"),
        (with_transition(after=1, instead={"R": 0.6, "I": 0.6}), "instead, in all: is 1.2"),
        (with_transition(contact={"I": 1}, within="house"), "Did you mean 'household'?"),
        (changed(with_transition(chance="age / 50"), per_agent=AGES), "is 1.4 where age = 70"),
        (households(tables={"sweep": {"p": [0.5, 2]}}), "contact.I: is 2 where p = 2"),
        (households(first=401), "initial: places more agents than there are"),
        (households(first=2.5), "initial.I: is 2.5 where first = 2.5. It must be a whole number"),
        (households(tables={"initial": {"S": 100}}), "initial.S: the counts do not add up"),
        (households(death_rate=0.1), "no state takes those who die"),
        (households(infected=3), "does not use 'infected'"),
        (households(pubs=3, pub_x=0.2), "several pubs are placed at random"),
        (households(model={"dead": ["I"]}), "brings the dead back to life"),
        (households(model={"states": ["S", "I", "R", "radius"]}), "'radius' is already a parameter"),
        (households(model={"define": {"a": "b", "b": "a"}}), "by way of itself"),
        (
            households(model={"groups": {"household": {"sizes": [1, 2], "weights": [1]}}}),
            "2 sizes and 1 weights",
        ),
        (households(tables={"per_agent": AGES}), "per_agent.age: the model does not use 'age'"),
        (households(tables={"output": {"by": {"age": [0, 20]}}}), "output.by.age: is no per-agent value"),
        (households(tables={"output": {"flows": ["infections"]}}), "Did you mean 'infection'?"),
        (with_intervention(set={"agents": 9}), "'agents' only sets up the world"),
        (with_intervention(set={"first": 9}), "'first' only sets up the world"),
        (with_intervention(set={"distancing": 2}), "distancing: is 2 under interventions[0]"),
        (changed(with_intervention(set={"radius": "age"}), per_agent=AGES), "radius: cannot differ"),
        (with_intervention(**{"from": "I"}), "from: 'I' is not one number"),
        (with_intervention(**{"from": "2020-03-01"}), "the job has no date for t = 0"),
        (with_intervention(every=7), "every: repeats a window of times"),
        (with_intervention(**{"from": 20, "to": 5}), "from (20) is after to (5)"),
        (with_intervention(set={}), "set: empty"),
        (with_intervention(name=" "), "name: empty"),
        (agents(tables={"model": {"transitions": SIR}}), "model.states: missing"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_bad_job_is_refused(job, message):
    with pytest.raises(mpisim.InputError, match=re.escape(message)):
        plan_job(job)


def test_groups_have_their_sizes_in_a_large_population_however_it_is_cut():
    groups = {"household": {"sizes": [1, 3], "weights": [1, 4]}, "school": {"sizes": [500]}}
    study = plan_job(households(agents=600_000, model={"groups": groups})).study
    newcomers = Newcomers(study, study.rules(0), Machine(study, study.rules(0)), Ranks())
    whole = newcomers.identities(range(600_000))
    pieces = [newcomers.identities(range(*ends)) for ends in pairwise([0, 7, 262_000, 524_289, 600_000])]
    assert np.array_equal(whole, np.concatenate(pieces))
    homes, schools = np.bincount(whole[:, 1])[:-1], np.bincount(whole[:, 2])
    assert set(homes) == {1, 3} and np.mean(homes == 3) == pytest.approx(0.8, abs=0.005)
    assert set(schools) == {500} and np.mean(np.diff(whole[:, 2]) == 0) < 0.005
