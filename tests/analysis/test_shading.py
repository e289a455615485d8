import numpy as np
import pytest

import mpisim
from mpisim.analysis import plot

LOCKDOWN = {"name": "lockdown", "from": "I > high", "to": "I < 100", "set": {"beta": "0.2 * beta"}}
TOWN = {"parameters": {"beta": 0.3, "gamma": 0.1, "high": 500}, "initial": {"S": 99990, "I": 10}}


def spans(collection):
    return np.array(
        [[path.vertices[:, 0].min(), path.vertices[:, 0].max()] for path in collection.get_paths()]
    )


def test_a_repeated_window_is_shaded_and_named(sir):
    term = {"name": "_term $1 or $2", "from": 10, "lasts": 30, "every": 90, "set": {"beta": 0.1}}
    figure = plot(mpisim.run(sir(interventions=[term])))
    assert spans(figure.axes[0].collections[0]).tolist() == [[10, 40], [100, 130], [190, 200]]
    (text,) = figure.legends[0].get_texts()
    assert (text.get_text(), text.get_parse_math()) == (term["name"], False)


def test_each_triggered_lockdown_is_shaded(sir):
    results = mpisim.run(sir(interventions=[LOCKDOWN], time={"end": 400, "save_every": 50}, **TOWN))
    found = spans(plot(results).axes[0].collections[0])
    assert len(found) == 9
    assert (found[0, 0], np.diff(found).sum()) == pytest.approx((19.614136, 309.99191), abs=0.5)


def test_each_curve_of_a_family_has_its_own_bar(sir):
    results = mpisim.run(sir(interventions=[LOCKDOWN], sweep={"high": [500, 5000]}, **TOWN))
    bars = plot(results, sel={"compartment": "I"}).axes[0].collections
    assert [spans(bar)[0, 0] for bar in bars] == pytest.approx(results.first_on.values.ravel(), abs=0.06)


def test_random_runs_have_the_bars_of_their_own_course(sir):
    job = sir(interventions=[LOCKDOWN], solver={"method": "gillespie"}, replicates=5, seed=3, **TOWN)
    results = mpisim.run(job)
    bars = plot(results, sel={"compartment": "I"}).axes[0].collections[2:]
    assert [spans(bar)[0, 0] for bar in bars] == np.ceil(results.first_on.values.ravel()).tolist()


def test_runs_that_agree_share_their_curves_bar(sir):
    closure = {"from": 20, "lasts": "days", "set": {"beta": 0.1}}
    job = sir(interventions=[closure], solver={"method": "gillespie"}, replicates=5, sweep={"days": [7, 14]})
    bars = plot(mpisim.run(job), sel={"compartment": "I"}).axes[0].collections
    assert [spans(bar).tolist() for bar in bars if spans(bar).min() == 20] == [[[20, 27]], [[20, 34]]]


def test_a_dataset_without_its_files_shows_the_first_start_and_says_so(sir, here):
    (here / "season.csv").write_text("day,factor\n0,1\n200,1\n")
    season = {"season": {"file": "season.csv", "column": "factor", "between": "linear"}}
    lockdown = LOCKDOWN | {"set": {"beta": "0.2 * season * beta"}}
    results = mpisim.run(sir(interventions=[lockdown], series=season, **TOWN))
    figure = plot(results)
    assert figure.axes[0].lines[-1].get_xdata()[0] == results.first_on.item()
    assert "not shaded" in figure.get_supxlabel()


def test_agents_are_shaded_for_as_long_as_the_store_says(agents):
    caution = {"name": "caution", "from": "I > 8", "lasts": 2, "set": {"distancing": 0.9}}
    results = mpisim.run(agents(interventions=[caution], output={}))
    found = spans(plot(results).axes[0].collections[0])
    assert (found[0, 0], np.diff(found).sum()) == (results.first_on.item(), results.time_on.item())
    cut = plot(results[["S", "status"]])
    assert not cut.axes[0].collections
    assert "not shaded" in cut.get_supxlabel()
