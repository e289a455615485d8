import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not os.environ.get("MPISIM_LONG_TESTS"):
        pytest.skip("MPISIM_LONG_TESTS is not set")


@pytest.fixture
def reference_data():
    """The folder of other people's files, which are not part of this project."""
    if not os.environ.get("MPISIM_REFERENCE_DATA"):
        pytest.skip("MPISIM_REFERENCE_DATA is not set")
    return Path(os.environ["MPISIM_REFERENCE_DATA"])


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
