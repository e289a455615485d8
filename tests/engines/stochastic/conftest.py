import pytest

from mpisim.engines.stochastic import gillespie


@pytest.fixture(params=["dense", "sparse"])
def either_way(request, monkeypatch):
    """`gillespie` in lanes, and one case at a time by its graph, whatever the model's size."""
    monkeypatch.setattr(gillespie, "is_faster_sparse", lambda plan: request.param == "sparse")
    gillespie._events.cache_clear()
    yield
    gillespie._events.cache_clear()
