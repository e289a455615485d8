import warnings

import pytest

import mpisim
from mpisim.analysis import plot
from mpisim.analysis.figures import fonts


@pytest.fixture
def named(sir):
    def run(name):
        return mpisim.run(sir(interventions=[{"name": name, "from": 10, "set": {"beta": 0.1}}]))

    return run


def test_a_letter_that_the_usual_font_lacks_is_taken_from_another(named, caplog):
    # Of the fonts that come with matplotlib, DejaVu Sans has no script capitals, and STIX has.
    figure = plot(named("\N{MATHEMATICAL SCRIPT CAPITAL A}"))
    with warnings.catch_warnings(action="error"):
        figure.draw_without_rendering()
    assert not caplog.text


@pytest.mark.parametrize("file", ["a.png", "a.svg", "a.pdf"])
def test_letters_that_no_font_has_get_one_note(named, here, caplog, monkeypatch, file):
    monkeypatch.setattr(fonts, "_installed", list)
    results = named("封锁")
    with warnings.catch_warnings(action="error"):
        plot(results, file)
    (note,) = caplog.messages
    assert "No installed font has 封 锁" in note
