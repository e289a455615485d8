"""The standard workloads."""

import json
import math
from itertools import pairwise
from pathlib import Path
from typing import Any

RATES = {"beta": [0.15, 1], "mu": [0, 0.02], "gamma": [0.05, 0.3], "alpha": [0, 0.02], "delta": [0, 0.2]}
INITIAL = {"S": 9995, "I": 5, "Q": 0, "R": 0, "D": 0}
POPULATION, DAYS = 10_000, 200
HEUN = {"method": "heun", "dt": 0.01}
SEASONAL_RATES = {
    "beta": [0.3, 0.8],
    "swing": [0, 0.4],
    "p": [0.9, 1],
    "gamma": [0.1, 0.2],
    "mu": [0.002, 0.02],
}
SEASONAL_INITIAL, SEASONAL_DAYS = {"S": 9995, "I": 5, "R": 0}, 730


def sweep(cases: int, solver: dict[str, Any], trajectories: bool = True) -> dict[str, Any]:
    """A smaller sweep is the start of a larger one, so a slow peer can be given fewer cases."""
    return {
        "model": {"name": "siqrd"},
        "initial": INITIAL,
        "time": {"end": DAYS},
        "solver": solver,
        "sample": {"design": "random", "points": cases, "ranges": RATES},
        "output": {"trajectories": trajectories},
    }


def seasonal_sweep(cases: int) -> dict[str, Any]:
    flows = {
        "infection": "S -> I: beta * (1 + swing * cos(2 * pi / 365 * t)) * S * I^p / (S + I + R)",
        "recovery": "I -> R: gamma * I",
        "waning": "R -> S: mu * R",
    }
    return {
        "model": {"compartments": list(SEASONAL_INITIAL), "flows": flows},
        "initial": SEASONAL_INITIAL,
        "time": {"end": SEASONAL_DAYS},
        "sample": {"design": "random", "points": cases, "ranges": SEASONAL_RATES},
    }


def staged_epidemic(size: int, edit: float) -> dict[str, Any]:
    """`edit` is a number near 1 in a formula, which makes it another model."""
    names = ["S", *(f"I{n}" for n in range(size - 2)), "R"]
    flows = {
        "infection": f"S -> I0: {edit!r} * beta * S * ({' + '.join(names[1:-1])}) / ({' + '.join(names)})"
    }
    flows |= {f"from_{a}": f"{a} -> {b}: gamma * {a}" for a, b in pairwise(names[1:])}
    return {
        "model": {"compartments": names, "flows": flows},
        "parameters": {"beta": 0.5, "gamma": 0.2 * (size - 2)},
        "initial": {"S": 9995, "I0": 5},
        "time": {"end": DAYS},
    }


def chain(size: int, edit: float) -> dict[str, Any]:
    flows = {f"on{k}": f"X{k} -> X{k + 1}: {5 * edit!r} * X{k}" for k in range(1, size)}
    model = {"compartments": [f"X{k}" for k in range(1, size + 1)], "flows": flows}
    return {"model": model, "initial": {"X1": 1}, "time": {"end": 40}}


def crowded(edit: float) -> dict[str, Any]:
    """SEIR at 25 ages in 100 places."""
    job = seir({"age": 25, "place": 100}, f"{edit!r} * 0.5 * S * sum(I) / sum(N)")
    return job | {"initial": {"S": {"age": {"place": 1000}}, "I": {"age": {"place": 1}}}}


def seir(strata: dict[str, int], infection: str, **flows: str) -> dict[str, Any]:
    """A year, with daily totals saved."""
    flows |= {
        "infection": f"S -> E: {infection}",
        "onset": "E -> I: sigma * E",
        "recovery": "I -> R: gamma * I",
    }
    model = {
        "compartments": [f"{name}[{', '.join(strata)}]" for name in "SEIR"],
        "strata": {name: [f"{name} {n}" for n in range(size)] for name, size in strata.items()},
        "define": {"N": "S + E + I + R"},
        "flows": flows,
    }
    rates = {"sigma": 1 / 3, "gamma": 0.2}
    return {"model": model, "parameters": rates, "time": {"end": 365}, "output": {"sum": list(strata)}}


def crowd(agents: int, steps: int = 100, **more: float) -> dict[str, Any]:
    """One agent to a unit of area, and one in a thousand infected."""
    rules = {"step_length": 0.5, "radius": 0.25, "recovery_steps": 20}
    size = {"agents": agents, "infected": agents // 1000, "box": math.sqrt(agents)}
    return {"model": {"name": "agents"}, "parameters": size | rules | more, "time": {"steps": steps}}


def as_file(job: dict[str, Any], path: Path) -> Path:
    def toml(value: Any) -> str:
        if not isinstance(value, dict):
            return json.dumps(value)
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in job.items()))
    return path
