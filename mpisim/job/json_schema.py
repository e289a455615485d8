"""The tables of a job as a JSON Schema, with which an editor completes and checks a job file."""

from collections.abc import Iterator
from typing import Any

from mpisim.job.agent_rules import BUILT_IN_PARAMETERS, WORLD
from mpisim.job.agent_schema import AgentJob
from mpisim.job.bounds import Bounds
from mpisim.job.fields import Table
from mpisim.job.ode_schema import ColumnTable, OdeJob
from mpisim.job.reference import read_reference

Schema = dict[str, Any]

_NUMBER: Schema = {"type": "number"}
_DATE: Schema = {"type": "string", "pattern": r"^\s*(\S+[-/. ]\S+[-/. ]\d+|\d{4}-W?\d\d?\s*$)"}
_COMPARTMENTS, _AGENTS, _BY_LEVEL = (
    {"$ref": f"#/$defs/{name}"} for name in ("compartment_job", "agent_job", "by_level")
)
# Dates have become numbers before the tables see these keys.
_TAKE_DATES = {
    "time.end",
    "parameters.NAME",
    "series.NAME.times",
    "fit.priors.NAME.mean",
    *(f"{table}.NAME.{end}" for table in ("sweep", "sample.ranges", "fit.free") for end in ("from", "to")),
}
_RANGES = ("sample.ranges.NAME", "fit.free.NAME")


def job_schema() -> Schema:
    compartments, agents = _schema_of(OdeJob), _schema_of(AgentJob)
    compartments["properties"]["model"]["properties"]["name"]["enum"].remove("agents")
    agents["properties"]["parameters"]["properties"] = {
        name: _parameter(name, bounds) for name, bounds in (WORLD | BUILT_IN_PARAMETERS).items()
    }
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "mpisim job",
        "type": "object",
        # With a choice by `oneOf`, one wrong key would have an editor mark the whole file.
        "if": _holding("model", _holding("name", {"const": "agents"})),
        "then": _AGENTS,
        "else": _COMPARTMENTS,
        # This holds for any job. It is for editors that complete keys from `anyOf`, but not from `if`.
        "anyOf": [_COMPARTMENTS, _AGENTS, {}],
        "$defs": {"compartment_job": compartments, "agent_job": agents, "by_level": _by_level()},
    }
    reference = read_reference()
    for path, key in keys_of(schema):
        if meaning := reference.get(path) or reference.get(f"*.{path.rpartition('.')[2]}"):
            key["description"] = str(meaning)
    return schema


def keys_of(schema: Schema, path: str = "") -> Iterator[tuple[str, Schema]]:
    """Yield each key's dotted path, as the manual writes it, and its schema."""
    for name, key in schema.get("properties", {}).items():
        yield _joined(path, name), key
        yield from keys_of(key, _joined(path, name))
    if isinstance(named := schema.get("additionalProperties"), dict):
        yield from keys_of(named, _joined(path, "NAME"))
    for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        yield from keys_of(inner, path)
    for name, inner in schema.get("$defs", {}).items():
        yield from keys_of(inner, "*" if name == "by_level" else "")


def _holding(name: str, value: Schema) -> Schema:
    return {"required": [name], "properties": {name: value}}


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _schema_of(table: type[Table]) -> Schema:
    schema = table.model_json_schema()
    return _for_toml(schema, "", schema.pop("$defs", {}))


def _for_toml(given: Schema, path: str, tables: dict[str, Schema]) -> Schema:
    """Return pydantic's schema with its tables written in place, and with no null, which TOML lacks."""
    schema = {key: value for key, value in given.items() if key not in ("title", "description")}
    if schema.get("default", 0) is None:
        del schema["default"]
    if "$ref" in schema:
        return _for_toml(tables[schema.pop("$ref").rpartition("/")[2]], path, tables) | schema
    if choices := schema.pop("anyOf", None) or schema.pop("oneOf", None):
        return _any_of(*(_for_toml(one, path, tables) for one in choices if one != {"type": "null"})) | schema
    if "items" in schema:
        schema["items"] = _for_toml(schema["items"], path, tables)
    if "properties" in schema:
        keys = {
            name: _for_toml(key, _joined(path, name), tables) for name, key in given["properties"].items()
        }
        schema |= {"properties": keys, "additionalProperties": False}
    elif isinstance(named := schema.get("additionalProperties"), dict):
        schema["additionalProperties"] = _for_toml(named, _joined(path, "NAME"), tables)
    return _with_other_forms(schema, path)


def _with_other_forms(schema: Schema, path: str) -> Schema:
    """Add what is converted before a table sees it, or is read after."""
    if schema == {"type": "object"}:
        return dict(_BY_LEVEL)
    if path in _TAKE_DATES and schema.get("type") == "number":
        return _any_of(schema, _DATE)
    if path == "solver.dt":
        return _any_of(schema, {"type": "string", "pattern": r"\d"})
    if path in _RANGES:
        return _any_of(
            schema, {"type": "array", "items": _any_of(_NUMBER, _DATE), "minItems": 2, "maxItems": 2}
        )
    return schema


def _any_of(*choices: Schema) -> Schema:
    flat = [inner for one in choices for inner in (one["anyOf"] if one.keys() == {"anyOf"} else [one])]
    return dict(flat[0]) if len(flat) == 1 else {"anyOf": flat}


def _by_level() -> Schema:
    """Its keys are strata, levels or `stages`, which only the model can tell apart."""
    value = _any_of(_NUMBER, {"type": "string"}, _BY_LEVEL)
    entry = _any_of(value, {"type": "array", "items": value})
    typed = {"type": "object", "additionalProperties": entry, "not": {"required": ["file"]}}
    return _any_of(_schema_of(ColumnTable), typed)


def _parameter(name: str, bounds: Bounds) -> Schema:
    if name == "shield_at_home":
        return {"type": "boolean"}
    return {"type": "integer" if bounds.whole else "number", "minimum": bounds.low, "maximum": bounds.high}
