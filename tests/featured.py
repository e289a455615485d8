"""One epidemic whose features can each be left out: as a job, and as SciPy solves it."""

from pathlib import Path

import numpy as np
import xarray as xr
from sample_jobs import changed
from scipy.integrate import solve_ivp

FEATURES = (
    *("strata", "stages", "matrices", "series", "pulses", "triggers", "dates", "files"),
    *("saved", "compartments", "sum", "float32"),
)
NEED_STRATA = ("matrices", "sum")
STEPS = {"adaptive": None, "rk4": 1 / 64, "backward_euler": 1 / 512, "gillespie": None, "binomial": 1 / 64}
RANDOM = ("gillespie", "binomial")
END, START, BETA, GAMMA = 28, np.datetime64("2021-03-01"), 0.9, 0.25
AGES, PEOPLE, SEEDS = ["5-9", "10+"], [12_000, 18_000], [400, 200]
CONTACTS = [[0.9, 0.5], [0.2, 0.6]]
KNOTS, SEASON = [0, 9, 28], [1, 1.3, 0.7]


def job_with(features, method):
    """Return the job. With `files`, they are written into the current folder."""
    has = set(features).__contains__
    by_age = "[age]" if has("strata") else ""
    force = "contacts(I / N)" if has("matrices") else "sum(I) / sum(N)" if has("strata") else "I / N"
    onset = "E -> I: E / 3"
    flows = {
        "infection": f"S -> E: beta * {'season * ' * has('series')}S * {force}",
        "onset": {"flow": onset, "stages": 3} if has("stages") else onset,
        "recovery": "I -> R: gamma * I",
    }
    job = {
        "model": {"compartments": [name + by_age for name in "SEIR"], "flows": flows},
        "parameters": {"beta": BETA, "gamma": GAMMA},
        "initial": {"S": sum(PEOPLE), "I": sum(SEEDS)},
        "time": {"end": _when(END, has)} | ({"start": str(START)} if has("dates") else {}),
    }
    job = changed(job, model={"define": {"N": "S + E + I + R", "ill": "E + I"}})
    job = changed(job, solver={"method": method, "dt": STEPS[method]})
    for feature in FEATURES:
        job = changed(job, **_tables_of(feature, has)) if has(feature) else job
    return job


def _when(day, has):
    return str(START + np.timedelta64(day, "D")) if has("dates") else day


def _tables_of(feature, has):
    ill = "sum(I)" if has("strata") else "I"
    match feature:
        case "strata":
            typed = {"age": PEOPLE}, AGES
            file = _file("people.csv", [("age", "S"), *zip(AGES, PEOPLE, strict=True)], has)
            people, levels = (file, file) if file else typed
            return {"model": {"strata": {"age": levels}}, "initial": {"S": people, "I": {"age": SEEDS}}}
        case "matrices":
            rows = [(age, *row) for age, row in zip(AGES, CONTACTS, strict=True)]
            given = _file("contacts.csv", [("", *AGES), *rows[::-1]], has) or {"values": CONTACTS}
            return {"matrices": {"contacts": given | {"over": "age", "rows": "participant"}}}
        case "series":
            times = [_when(day, has) for day in KNOTS]
            file = _file("season.csv", [("time", "season"), *zip(times, SEASON, strict=True)], has)
            return {
                "series": {"season": (file or {"times": times, "values": SEASON}) | {"between": "linear"}}
            }
        case "pulses":
            moves = {"campaign": "S -> R: 0.1 * S", "tracing": "E -> R: 0.25 * E"}
            return {"pulses": [{"at": _when(7, has), "every": 14, "move": moves}]}
        case "triggers":
            window = {"name": "lockdown", "from": f"{ill} > 2500", "lasts": 6, "once": True}
            return {"interventions": [window | {"set": {"beta": "0.5 * beta"}}]}
        case "saved":
            flows = ["infection", "onset", *["tracing"] * has("pulses")]
            return {"output": {"flows": flows, "definitions": ["ill"]}}
    return {
        "compartments": {"output": {"compartments": ["I", "E"]}},
        "sum": {"output": {"sum": ["age"]}},
        "float32": {"solver": {"precision": "float32"}},
    }.get(feature, {})


def _file(name, rows, has):
    if has("files"):
        write_rows(name, rows)
        return {"file": name}
    return None


def write_rows(name, rows):
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def twin(features, beta=BETA, gamma=GAMMA):
    """Return every quantity by age, if there are ages, and day; and when the lockdown began."""
    has = set(features).__contains__
    stages = 3 if has("stages") else 1
    y = np.zeros((stages + 6, len(AGES)))
    y[0], y[stages + 1] = PEOPLE, SEEDS

    def slopes(t, y, effect):
        S, *E, I, R, _, _, _ = y.reshape(-1, len(AGES))
        N, left = S + sum(E) + I + R, np.array(E) * stages / 3
        force = CONTACTS @ (I / N) if has("matrices") else I.sum() / N.sum()
        new = effect * beta * (np.interp(t, KNOTS, SEASON) if has("series") else 1) * S * force
        through = np.array([new, *left[:-1]]) - left
        return np.ravel([-new, *through, left[-1] - gamma * I, gamma * I, new, left[-1], 0 * S])

    def crossing(_t, y, _effect):
        return y.reshape(-1, len(AGES))[stages + 1].sum() - 2500

    crossing.terminal, t, began, days = True, 0, np.nan, [y]
    while t < END:
        is_on = began <= t < began + 6
        until = min(len(days), began + 6 if is_on else END)
        events = crossing if has("triggers") and np.isnan(began) else None
        options = {"events": events, "args": [0.5 if is_on else 1], "rtol": 1e-11, "atol": 1e-9}
        solution = solve_ivp(slopes, (t, until), y.ravel(), "DOP853", **options)
        t, y = solution.t[-1], solution.y[:, -1].reshape(y.shape)
        began = t if solution.status == 1 else began
        if has("pulses") and t in (7, 21):
            traced = 0.25 * y[1 : stages + 1].sum(axis=0)
            y[[stages + 2, -1]] += [0.1 * y[0] + traced, traced]
            y[: stages + 1] *= [[0.9], *[[0.75]] * stages]
        days += [y] if t == len(days) else []
    S, *E, I, R, infection, onset, tracing = np.transpose(days, (1, 2, 0))
    values = dict(S=S, E=sum(E), I=I, R=R, ill=sum(E) + I, infection=infection, onset=onset, tracing=tracing)  # noqa: C408
    result = xr.Dataset({name: (("age", "time"), value) for name, value in values.items()}, {"age": AGES})
    return (result if has("strata") else result.sum("age")).assign_attrs(began=began)
