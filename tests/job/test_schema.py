"""`mpisim schema` against the jobs that mpisim takes, and against the manual's list of keys."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from commands import cli
from jsonschema import Draft202012Validator

import mpisim
from mpisim.job.json_schema import keys_of
from mpisim.job.reference import read_reference
from mpisim.job.source import read_source
from mpisim.job.study import build_study

ROOT = Path(__file__).parents[2]
TEXTS = {path.name: path.read_text("utf-8") for path in sorted(ROOT.glob("jobs/*.toml"))} | {
    f"{page.name} {number}": text
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    for number, text in enumerate(re.findall(r"^```toml\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
}
SIR = {
    "model": {"name": "sir"},
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "initial": {"S": 99, "I": 1},
    "time": {"start": "2020-03-01", "end": 10},
}
AGENTS = {"model": {"name": "agents"}, "parameters": {"agents": 9, "recovery_steps": 2}, "time": {"steps": 3}}


@pytest.fixture(scope="module")
def schema():
    return json.loads(cli("schema").stdout)


@pytest.fixture(scope="module")
def is_valid(schema):
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema).is_valid


def misspellings(value, keys, path=""):
    """Yield copies of a job, each with one of the schema's keys misspelt."""
    if isinstance(value, list):
        for n, item in enumerate(value):
            yield from ([*value[:n], wrong, *value[n + 1 :]] for wrong in misspellings(item, keys, path))
    for name, item in value.items() if isinstance(value, dict) else ():
        if f"{path}{name}" in keys and path != "parameters.":
            yield value | {f"{name}x": item}
        inner = f"{path}{name if f'{path}{name}' in keys else 'NAME'}."
        yield from (value | {name: wrong} for wrong in misspellings(item, keys, inner))


@pytest.mark.parametrize("name", TEXTS)
def test_a_shipped_job_is_valid_until_any_key_is_misspelt(schema, is_valid, name):
    job = read_source(tomllib.loads(TEXTS[name])).document
    assert is_valid(job)
    wrong = list(misspellings(job, dict(keys_of(schema))))
    assert len(wrong) > 3
    assert not list(filter(is_valid, wrong))


@pytest.mark.parametrize(
    ("job", "change"),
    [
        (SIR, "time.end=2020-04-01"),
        (SIR, 'time.end="14 March 2020"'),
        (SIR, "time.save_every=0.5"),
        (SIR, "seed=1e3"),
        (SIR, 'solver={method="rk4",dt="1/7"}'),
        (SIR, 'sweep.method=["adaptive"]'),
        (SIR, "sweep.beta={from=2020-03-02,to=2020-03-04,points=3}"),
        (SIR, 'sample={design="lhs",points=2,ranges={beta=[2020-03-02,2020-03-03]}}'),
        (AGENTS, "sweep.shield_at_home=[true,false]"),
        (AGENTS, "parameters.agents=1e3"),
    ],
)
def test_what_mpisim_takes_is_valid_as_given_and_as_stored(is_valid, job, change):
    source = read_source(job, [change])
    assert is_valid(source.document)
    assert is_valid(build_study(source).job.as_dict())


@pytest.mark.parametrize(
    ("job", "change"),
    [
        *((SIR, f"time.end={value}") for value in ("soon", '"200"', "true", "[1]", "0")),
        *((SIR, f"parameters.beta={value}") for value in ("high", '"0.3"', "true", "[1,2]")),
        *((SIR, f"sweep.beta={value}") for value in ("1", "[]", "[[1]]", "{from=1,to=2}")),
        *((SIR, f"seed={value}") for value in ("-1", "1.5", "one")),
        (SIR, "initial.S=[1]"),
        (SIR, 'initial.S={file="a.csv",colum="S"}'),
        (SIR, "model.name=sirr"),
        (SIR, "solver.method=rk5"),
        (SIR, "solver.rtol=tight"),
        (SIR, "time.save_every=often"),
        (SIR, "time.save_every=-1"),
        (SIR, "time.steps=3"),
        (SIR, "output.flows=infection"),
        (SIR, "output.trajectories=1"),
        (SIR, "fit.free.beta=[1]"),
        (SIR, "interventions={from=1,set={beta=1}}"),
        (AGENTS, "time.end=3"),
        (AGENTS, "replicates=0"),
        (AGENTS, "model.dimensions=4"),
        (AGENTS, "parameters.agents=many"),
        (AGENTS, "parameters.distancing=2"),
        (AGENTS, "parameters.shield_at_home=1"),
    ],
)
def test_a_wrong_value_is_refused_by_both(is_valid, job, change):
    source = read_source(job, [change])
    assert not is_valid(source.document)
    with pytest.raises(mpisim.InputError):
        build_study(source)


def test_the_manual_lists_the_schemas_keys_and_no_others(schema):
    reference = read_reference()
    rows = {path if path in reference else f"*.{path.rpartition('.')[2]}" for path, _ in keys_of(schema)}
    assert rows == reference.keys()
    assert all(key["description"] for _, key in keys_of(schema))


def test_the_manual_gives_the_schemas_defaults_and_choices(schema):
    reference = read_reference()
    for path, key in keys_of(schema):
        for choice in key.get("enum", ()):
            assert str(choice) in key["description"] or path == "fit.observe.NAME.loss", path
        if "default" in key:
            written = reference[path].default.strip("`")
            assert key["default"] == (written if isinstance(key["default"], str) else json.loads(written)), (
                path
            )
