"""Which way `gillespie` takes, and that its graph keeps long sums right."""

import numpy as np
import pytest
from laws import random_job

import mpisim
from mpisim.engines.stochastic import gillespie
from mpisim.engines.stochastic.plan import Plan
from mpisim.engines.stochastic.sparse import is_faster_sparse
from mpisim.job.source import read_source
from mpisim.job.study import build_study


def towns(count, force, **tables):
    flows = {"infection": f"S -> I: 0.4 * S * {force}", "recovery": "I -> R: 0.1 * I"}
    model = {"strata": {"town": [f"town {n}" for n in range(count)]}, "define": {"N": "S + I + R"}}
    initial = {"S[town]": {"town": 9}, "I[town]": {"town": 1}, "R[town]": 0}
    return random_job(flows, initial, 30, 5, model=model, **tables)


@pytest.mark.parametrize(
    ("count", "force", "is_sparse"),
    [
        (1000, "I / N", True),
        (1000, "(1 + cos(t)) * I / sum(N)", True),
        (1000, "sum(I) / sum(N)", False),
        (16, "I / N", False),
    ],
)
def test_the_graph_is_used_where_an_event_changes_little(count, force, is_sparse):
    equations = build_study(read_source(towns(count, force))).model.equations
    assert is_faster_sparse(Plan(equations)) == is_sparse


def test_both_ways_give_the_same_runs(monkeypatch):
    """They add the rates up in another order, which moves an event's time by a rounding error."""
    closed = [{"name": "x", "from": "sum(I) > 400", "set": {"open": 0.5}}]
    job = towns(147, "open * sum(I) / sum(N)", save_every=1, parameters={"open": 1}, interventions=closed)
    dense = mpisim.run(job)
    monkeypatch.setattr(gillespie, "is_faster_sparse", lambda plan: True)
    monkeypatch.setattr(gillespie, "_events", gillespie._events.__wrapped__)
    sparse = mpisim.run(job)
    assert dense.first_on.notnull().all()
    for name in dense.data_vars:
        np.testing.assert_allclose(sparse[name], dense[name], rtol=1e-12)
