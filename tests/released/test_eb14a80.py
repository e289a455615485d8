"""What a user's script saw of commit eb14a80, it still sees. More may be added; nothing may go.

`record.py` holds the jobs, and made the data. Use only the public functions and the command here.
"""

import importlib
import inspect
import json
import os
import pkgutil
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import cli
from llvmlite import binding
from released.record import AGENTS, RECORDED, SWEEPS, command_interface, function_interface

import mpisim

INTERFACE = json.loads((RECORDED / "interface.json").read_text())

# Each bounds |now - then| / (|then| + 1), in people or days.
TOLERANCES = {
    # rtol is 1e-8 a step. Against rtol = 1e-13 the recorded values are off by up to 5e-8, and another
    # pair may be some times worse, in the other direction.
    "adaptive": 5e-7,
    # Likewise: rtol is 1e-5, and they are off by up to 5e-5.
    "adaptive float32": 5e-4,
    # The same steps, so only rounding may differ: in at most 400,000 steps, or 160 in float32.
    "explicit": 1e-10,
    "explicit float32": 2e-5,
    # newton_tol is 1e-10 a step, and there are at most 267.
    "backward_euler": 3e-8,
}
# A peak is flat, so its time is less sharp than its value: the recorded ones are off by up to 5e-7.
PEAK_TIME_SLACK = 10


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The folder of the recorded jobs and stores. Tests change only copies."""
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(RECORDED / "stores.zip") as archive:
        archive.extractall(folder)
    return folder


def load(store):
    return xr.open_zarr(store).load()


def assert_holds(now, then, where):
    """Check that nested dicts have lost no key and changed no value."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key in then:
            assert_holds(now[key], then[key], f"{where}.{key}")
    else:
        assert now == then, where


def assert_same_form(now, then):
    """Compare all but the values of the results: names, dimensions, types, coordinates and attributes."""
    assert set(then.data_vars) <= set(now.data_vars)
    assert set(then.coords) <= set(now.coords)
    for name, variable in then.variables.items():
        assert now[name].dims == variable.dims, name
        # Text has a type of its own in a store, and others in memory.
        is_text = variable.dtype.kind in "OTU"
        assert now[name].dtype.kind in "OTU" if is_text else now[name].dtype == variable.dtype, name
        assert variable.attrs.keys() <= now[name].attrs.keys(), name
        for key in variable.attrs.keys() & {"units", "flag_values", "flag_meanings"}:
            assert now[name].attrs[key] == variable.attrs[key], name
    for name, coordinate in then.coords.items():
        # Sampled coordinates pass through NumPy's exp, whose last bit depends on the CPU.
        is_sampled = coordinate.dims == ("sample",)
        values = coordinate.values.tolist()
        assert now[name].values.tolist() == (pytest.approx(values, rel=1e-14) if is_sampled else values), name
    assert then.attrs.keys() <= now.attrs.keys()
    for key in then.attrs.keys() - {"versions", "platforms", "format_version"}:
        assert_holds(now.attrs[key], then.attrs[key], key)


def assert_close(now, then, tolerance, name):
    assert now.shape == then.shape, name
    np.testing.assert_allclose(now, then, rtol=tolerance, atol=tolerance, err_msg=name)


def assert_same_sweep(now, then):
    assert_same_form(now, then)
    assert np.array_equal(now.status, then.status)
    if "method" not in then.dims:
        now, then = (it.expand_dims(method=["adaptive"]) for it in (now, then))
    for method in then.method.values:
        kind = method if method in TOLERANCES else "explicit"
        tolerance = TOLERANCES[f"{kind} float32" if then.peak.dtype == np.float32 else kind]
        tolerances = {
            "peak_time": PEAK_TIME_SLACK * tolerance,
            # Rounding may cost or save a step an iteration.
            "newton_iterations": 0.05,
        }
        for name in then.data_vars:
            values = (it[name].sel({"method": method}) for it in (now, then))
            assert_close(*values, tolerances.get(name, tolerance), f"{name} by {method}")


def fuses_multiply_add():
    features = os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())
    return bool({"+fma", "+neon"} & set(features.split(",")))


def assert_same_agents(store, recorded):
    groups = [".", *(f"snapshots/{case}" for case in range(load(recorded).status.size))]
    for group in groups:
        now, then = load(store / group), load(recorded / group)
        assert_same_form(now, then)
        for name in then.data_vars:
            if name == "position" and not fuses_multiply_add():
                # The walk then rounds twice where it was recorded rounding once: 9e-16 over these 40 steps.
                assert_close(now[name], then[name], 1e-14, f"{group}/{name}")
            else:
                assert now[name].values.tobytes() == then[name].values.tobytes(), f"{group}/{name}"


@pytest.mark.parametrize("name", [name for name in SWEEPS if name != "chunks"])
def test_a_sweep_in_memory(released, name):
    assert_same_sweep(mpisim.run(released / f"{name}.toml"), load(released / f"{name}.zarr"))


@pytest.mark.parametrize("name", ["fixed_steps", "float32", "lockdown"])
def test_a_sweep_in_a_store(released, here, name):
    mpisim.run(released / f"{name}.toml", "now.zarr")
    assert_same_sweep(load("now.zarr"), load(released / f"{name}.zarr"))


@pytest.mark.parametrize("name", AGENTS)
def test_agents_with_every_rule_keep_their_bits(released, here, name):
    mpisim.run(released / f"{name}.toml", "now.zarr")
    assert_same_agents(here / "now.zarr", released / f"{name}.zarr")


def chunk_files(store):
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in store.glob("*/c.*")}


def test_a_half_finished_sweep_is_finished_and_what_was_done_is_left_alone(released, here):
    store = Path(shutil.copytree(released / "chunks.half.zarr", "half.zarr"))
    status = json.loads(cli("status", store, "--json").stdout)
    assert_holds(status, {"cases": 110, "done": 40, "pending": 70, "flagged": 0}, "status")
    before = chunk_files(store)
    cli("run", released / "chunks.toml", "-o", store)
    assert before.items() < chunk_files(store).items()
    assert_same_sweep(load(store), load(released / "chunks.zarr"))


def test_agents_stopped_in_a_later_case_of_a_chunk_end_with_the_same_bits(released, here):
    store = Path(shutil.copytree(released / "square.half.zarr", "half.zarr"))
    before = chunk_files(store)
    assert "Case 3 resumes after step 17" in cli("run", released / "square.toml", "-o", store).stderr
    assert before.items() < chunk_files(store).items()
    assert_same_agents(store, released / "square.zarr")


# The loss is flat at the optimum, and the ends of an interval are found by a search of their own.
FIT_TOLERANCES = {"loss": 1e-7, "aic": 1e-7, "estimate": 1e-5, "stderr": 1e-4, "lower": 1e-3, "upper": 1e-3}


def assert_same_fit(now, then):
    """The search is free to take other starts, and other points along a profile."""
    assert_same_form(now, then)
    for name, tolerance in FIT_TOLERANCES.items():
        np.testing.assert_allclose(now[name], then[name], rtol=tolerance, err_msg=name)
    assert np.array_equal(now["data"], then["data"])
    for name in ("fitted", "curve", "profile_threshold"):
        assert_close(now[name], then[name], 1e-4, name)
    assert_close(now.residual, then.residual, 1e-2, "residual")


def test_a_fit_in_python(released):
    now = mpisim.fit(released / "negative_binomial.toml")
    assert_same_fit(now, load(released / "negative_binomial.fit.zarr"))


def test_a_fit_by_the_command(released, here):
    now = json.loads(cli("fit", released / "squares.toml", "--json").stdout)
    for key, then in json.loads((released / "squares.json").read_text()).items():
        assert type(now[key]) is type(then), key
        if key not in ("starts", "starts_agreeing"):
            is_inexact = key in FIT_TOLERANCES and then is not None
            assert now[key] == (pytest.approx(then, rel=FIT_TOLERANCES[key]) if is_inexact else then), key
    assert_same_fit(load("squares.fit.zarr"), load(released / "squares.fit.zarr"))


def test_a_stored_fit_still_counts_as_that_of_its_job(released, here):
    store = shutil.copytree(released / "squares.fit.zarr", "fit.zarr")
    xr.testing.assert_equal(mpisim.fit(released / "squares.toml", store), load(released / "squares.fit.zarr"))


def entries_of(interface):
    return {f"argument {place}": it for place, it in enumerate(interface["arguments"])} | interface["options"]


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_command_keeps_its_arguments_and_options(command):
    now, then = entries_of(command_interface(command)), entries_of(INTERFACE["commands"][command])
    assert then.keys() <= now.keys()
    for name, entry in now.items():
        if name not in then:
            assert not entry["required"], name
        elif then[name]["required"]:
            # It may have become optional.
            assert entry | {"required": True, "default": None} == then[name], name
        else:
            assert entry == then[name], name


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_module_keeps_its_names(name):
    module = importlib.import_module(name)
    assert set(INTERFACE["names"][name]) <= {it for it in module.__all__ if hasattr(module, it)}


def test_bad_input_is_still_a_value_error():
    with pytest.raises(mpisim.InputError) as raised:
        mpisim.run({"model": {"name": "no such model"}})
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_old_calls_of_a_function_still_bind(name):
    function, then = pkgutil.resolve_name(name.replace(".", ":", 1)), INTERFACE["functions"][name]
    signature, names = inspect.signature(function), {it["name"]: it["name"] for it in then}
    by_place = [it["name"] for it in then if it["kind"] != "KEYWORD_ONLY"]
    by_name = {key: key for key in names if key not in by_place}
    assert signature.bind(*by_place, **by_name).arguments == names
    assert signature.bind(**names).arguments == names
    defaults = {it["name"]: it["default"] for it in function_interface(function)}
    assert_holds(defaults, {it["name"]: it["default"] for it in then if it["default"] is not None}, name)
