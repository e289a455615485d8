import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpisim
from mpisim.analysis.opening import open_view
from mpisim.analysis.selection import select
from mpisim.errors import InputError, MpisimError
from mpisim.store.chunks import Chunks

SIZES = {"beta": 5, "gamma": 3, "sample": 7}


@pytest.fixture(scope="module")
def results(sir):
    sweep = {"beta": [0.5, 0.1, 0.3, 0.2, 0.4], "gamma": [0.1, 0.2, 0.05]}
    sample = {"design": "random", "points": 7, "ranges": {"I0": [1, 9]}}
    return mpisim.run(sir(sweep=sweep, sample=sample, initial={"S": 999, "I": "I0"}, time={"end": 4}))


@given(
    st.fixed_dictionaries(
        {name: st.sets(st.integers(0, size - 1), min_size=1) for name, size in SIZES.items()}
    ),
    st.integers(1, 110),
)
def test_any_selection_in_any_chunks_reads_what_xarray_does(results, picks, length):
    picks = {name: sorted(picks[name]) for name in SIZES}
    view = select(open_view(results), {name: results[name].values[pick] for name, pick in picks.items()})
    view = replace(view, layout=replace(view.layout, chunks=Chunks.of_at_most(length, tuple(SIZES.values()))))
    expected = results.I.isel(picks).values
    assert np.array_equal(view.read("I"), expected)
    for parts in (view.blocks(), view.pieces(length)):
        assert np.array_equal(np.concatenate([part.read("I").ravel() for part in parts]), expected.ravel())


@pytest.mark.parametrize(
    ("sel", "message"),
    [
        ({"betta": 0.1}, "Did you mean 'beta'"),
        ({"beta": "0.31"}, "The nearest is 0.3"),
        ({"beta": "high"}, "no finite number"),
        ({"beta": "nan"}, "no finite number"),
        ({"sample": 70}, "The nearest is 6"),
        ({"I0": 2}, "is sampled"),
        ({"step": 2}, "snapshots"),
        ({"compartment": "i"}, "Did you mean 'I'"),
    ],
)
def test_a_wrong_selection_names_the_nearest(results, sel, message):
    with pytest.raises(InputError, match=message):
        select(open_view(results), sel, compartment=["S", "I", "R"])


@pytest.mark.parametrize("value", ["true", True, np.True_])
def test_a_switch_is_selected_as_typed_or_as_a_boolean(agents, value):
    results = mpisim.run(agents(sweep={"shield_at_home": [False, True]}, output={}))
    assert select(open_view(results), {"shield_at_home": value}).case_numbers().tolist() == [1]


def test_a_dataset_that_was_cut_or_sorted_keeps_each_value_with_its_case(results):
    for changed in (results.isel(beta=[0]), results.isel(time=slice(2)), results.sortby("beta")):
        view = select(open_view(changed), {"beta": 0.5})
        assert np.array_equal(view.read("I"), changed.I.sel(beta=[0.5]))


def test_a_dataset_with_cases_from_a_file_keeps_them(sir, tmp_path):
    (tmp_path / "cases.csv").write_text("gamma,beta\n0.1,0.3\n0.2,0.5\n")
    results = mpisim.run(sir(sample={"file": str(tmp_path / "cases.csv")}))
    (tmp_path / "cases.csv").unlink()
    assert open_view(results).case_columns()["beta"].tolist() == [0.3, 0.5]


def test_a_changed_byte_is_reported_with_the_cure(sir, stored):
    path = stored(sir())
    (file,) = (path / "I").glob("c*")
    file.write_bytes(b"\x01" + file.read_bytes()[1:])
    with pytest.raises(MpisimError, match="mpisim status --verify"):
        open_view(path).read("I")


def test_a_case_that_lost_a_file_counts_as_pending(sir, stored):
    path = stored(sir())
    next((path / "I").glob("c*")).unlink()
    assert open_view(path).describe_gaps() == "the case is pending"


def test_importing_and_exporting_need_nothing_heavy():
    code = (
        "import sys, mpisim.analysis as a; a.export, a.convergence;"
        "assert not {'matplotlib', 'numba', 'scipy.stats', 'mpi4py'} & set(sys.modules);"
        "assert all(callable(getattr(a, name)) for name in a.__all__ * 2);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
