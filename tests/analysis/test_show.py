"""`mpisim show` and `mpisim example`."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from commands import cli, write_job
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from populations import by_age

import mpisim
from mpisim.analysis.figures.diagram import draw_diagram
from mpisim.cli.example import example
from mpisim.cli.show import show
from mpisim.errors import InputError
from mpisim.job.outline import Arrow, Outline
from mpisim.job.outlining import outline_of
from mpisim.job.source import read_source

JOBS = Path(mpisim.__file__).parent.parent / "jobs"


@pytest.fixture
def printed(here, capsys):
    """Return a function that gives the lines of `mpisim show`, with single spaces."""

    def run(job):
        show(job if isinstance(job, Path) else write_job("job.toml", job))
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return run


def test_the_printed_equations_give_the_slopes_of_a_run():
    flows = {
        "a": "S -> I: k * S - I / 9",
        "b": "I ->: -(0 - I) ^ 3 / 50",
        "c": "-> S: 2 + I",
        "d": "I -> S: I > 1",
    }
    job = {
        "model": {"compartments": ["S", "I"], "flows": flows},
        "parameters": {"k": 0.3},
        "initial": {"S": 10, "I": 3},
        "time": {"end": 1},
        "solver": {"method": "euler", "dt": 1},
    }
    text = " ".join(cell for row in outline_of(read_source(job)).sections["Equations"] for cell in row)
    slopes = [eval(side, {"S": 10, "I": 3, "k": 0.3}) for side in re.split(r"d\w/dt =", text)[1:]]
    assert slopes == pytest.approx(mpisim.run(job).final.values - [10, 3])


def test_strata_series_pulses_and_interventions_are_shown(printed):
    job = by_age(
        series={"term": {"times": [0, 9], "values": [1, 0], "between": "step", "repeat": 30}}
        | {"fear": {"times": [0, 100], "values": [1, 2], "between": "linear"}},
        pulses=[{"at": "2020-03-11", "move": {"shots": "S -> R: 0.1 * S"}}],
        interventions=[
            {"name": "shut", "from": "sum(I) > 50", "lasts": 7, "set": {"beta": "term * beta / fear"}}
        ],
        time={"start": "2020-03-01"},
    )
    assert {
        "age 3 levels 0-19, 20-39, 40+",
        "S by age 9,997 = people - 1",
        "dI[age]/dt = sigma * E - gamma * I",
        "term 2 times from 0 to 9, step between them, repeated every 30",
        "fear 2 times from 0 to 100, linear between them",
        "shots S -> R 0.1 * S at 10",
        "shut from sum(I) > 50, for 7 beta becomes term * beta / fear",
    } <= set(printed(job))


def test_a_fit_says_what_is_free_without_its_data(sir, printed):
    fit = {"data": "absent.csv", "observe": {"cases": "new(infection)"}, "free": {"I0": [1, 9]}}
    job = sir(initial={"S": 999, "I": "I0"}, fit=fit)
    del job["time"]
    assert {"S 999", "I follows from I0 = I0", "I0 free from 1 to 9", "cases new(infection)"} <= set(
        printed(job)
    )


def test_agents_show_their_states_and_transitions(agents, printed):
    assert {
        "S 198",
        "D dead 0",
        "infection S -> I with the chance p_infection for each I within radius",
        "recovery I -> R after recovery_steps steps",
    } <= set(lines := printed(agents()))
    assert any(line.endswith("I -> D instead, with the chance p_fatal") for line in lines)


def test_a_store_shows_its_job(sir, stored, printed):
    assert printed(stored(sir())) == printed(sir())


@settings(max_examples=10)
@given(
    st.sets(
        st.tuples(*[st.sampled_from([*"ABCDE", None])] * 2).filter(lambda ends: ends[0] != ends[1]),
        max_size=9,
    )
)
def test_each_arrow_joins_its_boxes_and_crosses_none(pairs):
    pairs = sorted(pairs, key=str)
    outline = Outline("", dict.fromkeys("ABCDE", ""), [Arrow("flow", *ends, "") for ends in pairs], {})
    patches = draw_diagram(outline).axes[0].patches
    boxes = dict(
        zip("ABCDE", (one.get_bbox() for one in patches if isinstance(one, FancyBboxPatch)), strict=True)
    )
    assert not any(one.overlaps(other) for one, other in combinations(boxes.values(), 2))
    for ends, arrow in zip(pairs, (one for one in patches if isinstance(one, FancyArrowPatch)), strict=True):
        path = arrow._path_original
        for name, point in zip(ends, path.vertices[[0, -1]], strict=True):
            assert name is None or boxes[name].padded(1e-6).contains(*point)
        points = np.concatenate([curve(np.linspace(0, 1, 9)) for curve, _ in path.iter_bezier()])
        assert not any(box.padded(-1e-6).count_contains(points) for box in boxes.values())


def test_too_large_a_diagram_is_refused():
    with pytest.raises(InputError, match="Leave out -o"):
        draw_diagram(Outline("", {f"X{n}": "" for n in range(41)}, [], {}))


def test_the_command_draws_a_changed_job(here):
    cli("show", JOBS / "towns.toml", "--set", "model.flows.waning=R -> S: R / 90", "-o", "towns.svg")
    assert "waning" in (here / "towns.svg").read_text()


@pytest.mark.parametrize("name", sorted(path.stem for path in JOBS.glob("*.toml")))
def test_a_copied_example_has_its_files_and_is_shown(name, here, printed):
    example(name, here / "copy")
    job = here / "copy" / f"{name}.toml"
    assert all(job.with_name(file).exists() for file in re.findall(r'"(\w+\.csv)"', job.read_text("utf-8")))
    for maker in re.findall(r'posterior = "(\w+)', job.read_text("utf-8")):
        job = job.with_name(f"{maker}.toml")
    assert "Run" in printed(job)


def test_an_example_never_replaces_a_users_file(here):
    (here / "towns.csv").write_text("mine")
    with pytest.raises(InputError, match=r"towns\.csv: exists"):
        example("towns", here)
    assert [(file.name, file.read_text()) for file in here.iterdir()] == [("towns.csv", "mine")]
