import pytest

from mpisim.tables.loading import load
from mpisim.tables.options import Reading


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture
def table(saved):
    return lambda text, **options: load(saved(text), Reading(**options))
