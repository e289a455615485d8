"""Small jobs that many tests start from."""

import numpy as np


def changed(job, **tables):
    """Return the job with keys of its tables changed. A key set to None is removed."""
    result = dict(job)
    for name, table in tables.items():
        if isinstance(table, dict):
            table = {key: value for key, value in (job.get(name, {}) | table).items() if value is not None}
        result[name] = table
    return {name: table for name, table in result.items() if table is not None}


def sir(**tables):
    job = {
        "model": {"name": "sir"},
        "parameters": {"beta": 0.2, "gamma": 0.1},
        "initial": {"S": 999, "I": 1},
        "time": {"end": 200},
    }
    return changed(job, **tables)


def own(flows, initial, end, parameters=None, **tables):
    model = {"compartments": list(initial), "flows": flows}
    job = {"model": model, "parameters": parameters or {}, "initial": initial, "time": {"end": end}}
    return changed(job, **tables)


def agents(steps=30, dimensions=2, tables=None, **parameters):
    job = {
        "model": {"name": "agents", "dimensions": dimensions},
        "parameters": {"agents": 300, "infected": 5, "recovery_steps": 7} | parameters,
        "time": {"steps": steps},
    }
    return changed(job, **tables or {})


def everything_on(count, steps, dimensions, **tables):
    per_agent = {
        "step_length": {"distribution": "lognormal", "mean": 0.03, "sd": 0.02},
        "recovery_steps": {"distribution": "gamma", "mean": 8, "sd": 3},
        "pub_every": {"distribution": "uniform", "from": 0, "to": 20},
        "p_infection": {"distribution": "normal", "mean": 0.5, "sd": 0.4},
    }
    radius = (1.5 / count) ** (1 / dimensions) / 2
    rules = {"distancing": 0.3, "shield_at_home": True, "pub_stay": 2, "pub_size": 0.4, "pub_x": 0.3}
    life = {"birth_rate": 0.012, "death_rate": 0.01, "p_fatal": 0.3}
    tables = {"per_agent": per_agent, **tables}
    return agents(
        steps, dimensions, tables, agents=count, infected=count // 50, radius=radius, **rules, **life
    )


def grid(start, stop, points):
    return {"from": start, "to": stop, "points": points}


def assert_same_bits(first, second):
    assert set(first.variables) == set(second.variables)
    for name in first.variables:
        a, b = first[name].values, second[name].values
        assert a.shape == b.shape, name
        assert a.tolist() == b.tolist() if a.dtype.kind in "OTU" else a.tobytes() == b.tobytes(), name
    assert "status" not in first or np.all(first.status.values > 0)
