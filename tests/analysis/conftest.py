import pytest

import mpisim
from mpisim.runner.stores import open_study


@pytest.fixture(scope="session")
def sir():
    """Return a function that makes the basic job, with some tables replaced."""

    def job(**tables):
        basic = {
            "model": {"name": "sir"},
            "parameters": {"beta": 0.2, "gamma": 0.1},
            "initial": {"S": 999, "I": 1},
            "time": {"end": 200},
        }
        return basic | tables

    return job


@pytest.fixture(scope="session")
def agents():
    def job(**tables):
        basic = {
            "model": {"name": "agents"},
            "parameters": {
                "agents": 203,
                "infected": 5,
                "recovery_steps": 6,
                "pub_every": 7,
                "pub_size": 0.2,
            },
            "time": {"steps": 12, "steps_per_day": 2},
            "output": {"snapshot_every": 4},
        }
        return basic | tables

    return job


@pytest.fixture
def stored(tmp_path):
    """Return a function that runs a job into a store, and returns the store's path."""

    def run(job):
        path = tmp_path / f"study{len(list(tmp_path.glob('*.zarr')))}.zarr"
        mpisim.run(job, path)
        return path

    return run


@pytest.fixture
def unfinish():
    """Return a function that makes a store's last chunk pending, as a kill would, and returns its cases."""

    def undo(path):
        store = open_study(path)
        last = store.layout.chunks.count - 1
        assert last > 0
        store.status_file(last).unlink()
        return store.layout.chunks.cases(last)

    return undo
