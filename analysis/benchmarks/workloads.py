"""The two standard workloads."""

import json
import math
from pathlib import Path
from typing import Any

RATES = {"beta": [0.15, 1], "mu": [0, 0.02], "gamma": [0.05, 0.3], "alpha": [0, 0.02], "delta": [0, 0.2]}
INITIAL = {"S": 9995, "I": 5, "Q": 0, "R": 0, "D": 0}
POPULATION, DAYS = 10_000, 200
HEUN = {"method": "heun", "dt": 0.01}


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
