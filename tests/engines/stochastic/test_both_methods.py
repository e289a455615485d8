"""What holds for `gillespie` and `binomial` alike: pulses, bits, flags, and cases that are over."""

import logging

import numpy as np
import pytest
import xarray as xr
from laws import assert_follows, random_job
from scipy import stats

import mpisim
from mpisim.engines.stochastic import runs


@pytest.fixture(params=[("gillespie", None), ("binomial", 0.25)], ids=lambda method: method[0])
def job(request):
    return lambda *model, **tables: random_job(*model, *request.param, **tables)


def test_a_pulse_moves_whole_amounts_exactly_and_rounds_others_at_random(job):
    moves = {"a": "S -> A: 0.3 * S", "whole": "S -> W: 3", "b": "S -> B: 0.7 * S - 3", "in": "-> C: 2.25"}
    staged = {"from_stages": "E -> V: 5"}
    initial = {"S": 11, "E": {"stages": [4, 4, 3]}} | dict.fromkeys("ABCWV", 0)
    flows = {"never": {"flow": "E -> V: 0 * E", "stages": 3}}
    pulses = [{"at": 1, "move": moves | staged}]
    last = mpisim.run(
        job(flows, initial, 1, 400_000, pulses=pulses, output={"compartments": list(initial)})
    ).isel(time=-1)
    assert ((last.S == 0) & (last.W == 3) & (last.A + last.B == 8) & (last.V == 5) & (last.E == 6)).all()
    assert_follows(last.A - 3, lambda factor: stats.bernoulli(factor * 0.3))
    assert_follows(last.C - 2, lambda factor: stats.bernoulli(factor * 0.25))


def test_each_move_from_stages_is_exact(job):
    moves = {"a": "E -> Q: 5", "b": "E -> R: 3", "rest": "E -> F: E - 8"}
    flows = {"stay": {"flow": "E ->: 0 * E", "stages": 3}}
    initial = {"E": {"stages": [5, 4, 2]}, "Q": 0, "R": 0, "F": 0}
    last = mpisim.run(job(flows, initial, 1, 500, pulses=[{"at": 1, "move": moves}])).isel(time=-1)
    assert ((last.Q == 5) & (last.R == 3) & (last.F == 3) & (last.E == 0) & (last.status == 1)).all()


def eventful(job, replicates, **tables):
    """It has each kind of thing that a lane has to remember."""
    flows = {
        "infection": "S -> I: beta * term * (1 + 0.5 * cos(t)) * S * I / 300",
        "recovery": "I -> R: 0.3 * I",
        "waning": "R -> S: 0.02 * R",
    }
    tables = {
        "save_every": 1,
        "parameters": {"beta": 0.8, "day": 7.1},
        "series": {"term": {"times": [0, 4], "values": [1, 0.7], "between": "smooth", "repeat": 9}},
        "interventions": [{"name": "x", "from": "I > 30", "lasts": 3.3, "set": {"beta": "0.3 * beta"}}],
        "pulses": [{"at": "day", "every": 10, "move": {"jab": "S -> R: 0.13 * S"}}],
        "output": {"flows": ["infection", "jab"]},
    } | tables
    return job(flows, {"S": 298, "I": 2, "R": 0}, 30, replicates, **tables)


def test_a_replicate_has_the_same_bits_among_any_others(job):
    sweep = {"beta": [0.2, 0.8, 2], "day": [3.03, 7.1]}
    many, few = mpisim.run(eventful(job, 101, parameters={}, sweep=sweep)), mpisim.run(eventful(job, 3))
    xr.testing.assert_equal(many.sel(beta=0.8, day=7.1, drop=True).isel(replicate=slice(3)), few)
    assert (many.status == 1).all()
    assert len(np.unique(many.I.sel(beta=2, day=7.1), axis=0)) > 50
    assert not mpisim.run(eventful(job, 3, seed=1)).I.equals(few.I)


def test_saving_does_not_change_a_run(job):
    often, rarely = mpisim.run(eventful(job, 20)), mpisim.run(eventful(job, 20, save_every=7))
    xr.testing.assert_equal(often.sel(time=rarely.time), rarely)


@pytest.mark.timeout(60)
@pytest.mark.parametrize("season", ["1", "(1 + cos(t))"])
def test_a_case_with_nothing_left_to_happen_ends_at_once(job, season):
    flows = {"infection": f"S -> I: 0.01 * {season} * S * I", "recovery": "I -> R: I"}
    result = mpisim.run(job(flows, {"S": 50, "I": 1, "R": 0}, 4e8, 500))
    assert ((result.I[:, -1] == 0) & (result.status == 1)).all()


FLAGS = {
    "empty": ({"drain": "A -> B: 5"}, {}, 2, "'drain' takes from A, which is empty"),
    "negative": ({"back": "-> B: 2.5 - B"}, {}, 2, "flow 'back' is -"),
    "negative for a while": ({"wave": "-> B: 0.9 + cos(t)"}, {}, 2, "flow 'wave' is -"),
    "infinite": ({"f": "A -> B: A", "g": "-> B: 1 / A"}, {}, 3, "1 / 0"),
    "no number": ({"root": "-> B: sqrt(5 - t)"}, {}, 3, "sqrt(-"),
    "pulse": (
        {"f": "-> B: 1"},
        {"pulses": [{"at": 2, "move": {"grab": "A -> B: 3.5"}}]},
        2,
        "t = 2 the pulse 'grab' takes more than A holds",
    ),
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_flag_names_its_cause(job, name, caplog):
    flows, tables, status, words = FLAGS[name]
    with caplog.at_level(logging.WARNING):
        result = mpisim.run(job(flows, {"A": 3, "B": 0}, 50, 20, save_every=1, **tables))
    assert (result.status == status).all()
    assert (result.A[:, 0] == 3).all() and result.A[:, -1].isnull().all() and result.final.isnull().all()
    assert not (result.A < 0).any()
    assert words in caplog.text


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("name", ["empty", "negative", "infinite"])
def test_flags_do_not_depend_on_the_way(name):
    flows, _, status, _ = FLAGS[name]
    assert (mpisim.run(random_job(flows, {"A": 3, "B": 0}, 50, 20)).status == status).all()


def test_an_explosion_is_flagged_and_spares_its_neighbours(job, monkeypatch, caplog):
    monkeypatch.setattr(runs, "MOST_EVENTS", 50_000)
    given = job({"birth": "-> N: r * N"}, {"N": 10}, 100, 9, sweep={"r": [0.01, 2]})
    with caplog.at_level(logging.WARNING):
        result = mpisim.run(given)
    assert result.status.values.tolist() == [[1] * 9, [4] * 9]
    is_exact = given["solver"]["method"] == "gillespie"
    assert ("50,000 events" if is_exact else "N passes 9e+15") in caplog.text
    assert ("binomial" in caplog.text) == is_exact
