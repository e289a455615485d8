"""Agent models of one's own, for tests to start from."""

import numpy as np
from sample_jobs import changed


def own_agents(states, transitions, initial, steps, model=None, tables=None, **parameters):
    model = {"name": "agents", "states": states.split(), "transitions": transitions} | (model or {})
    job = {"model": model, "parameters": parameters, "initial": initial, "time": {"steps": steps}}
    return changed(job, **tables or {})


def every_feature(agents, steps=48):
    transitions = {
        "infection": {"move": "S -> E", "contact": {"I": "p * frailty", "F": "0.9"}},
        "at_home": {"move": "S -> E", "contact": {"I": "p_home", "Q": "p_home / 2"}, "within": "household"},
        "at_work": {"move": "S -> E", "contact": {"I": 0.03}, "within": "work", "instead": {"R": 0.2}},
        "onset": {"move": "E -> I", "after": "latent_steps"},
        "testing": {"move": "I -> Q", "chance": "min(0.1, 8 / (I + 1))"},
        "tracing": {"move": "I -> Q", "contact": {"Q": 0.3, "I": 0.05}, "within": "household"},
        "recovery": {"move": "I -> R", "after": 6, "instead": {"F": "where(age >= 65, 0.4, 0.05)", "S": 0.1}},
        "release": {"move": "Q -> R", "after": "isolation"},
        "burial": {"move": "F -> D", "after": 2},
        "waning": {"move": "R -> S", "chance": "0.04 * (1 + cos(t))"},
    }
    model = {
        "still": ["Q"],
        "dead": ["D", "F"],
        "define": {"frailty": "where(age < 20, 0.5, 1) * exp(-age / 400)"},
        "groups": {
            "household": {"sizes": [1, 2, 3, 4], "weights": [29, 35, 16, 20]},
            "work": {"sizes": [7, 20]},
        },
    }
    interventions = [
        {
            "name": "lockdown",
            "from": "I > 0.05 * agents",
            "lasts": 2,
            "set": {"distancing": 0.7, "p": "0.5 * p"},
        },
        {"name": "closed", "from": 3, "to": 5.5, "every": 8, "set": {"pub_every": 0, "isolation": 2}},
        {
            "name": "shielding",
            "from": "Q > 0.02 * agents",
            "to": "t > 15",
            "once": True,
            "set": {
                "step_length": "where(age >= 65, 0, step_length)",
                "radius": "1.5 * radius",
                "pub_stay": 1,
            },
        },
        {"from": 12, "set": {"birth_rate": "2 * birth_rate", "pub_size": 0.1, "shield_at_home": 0}},
    ]
    tables = {
        "seed": 3,
        "time": {"steps_per_day": 2},
        "interventions": interventions,
        "per_agent": {
            "age": {"distribution": "choice", "values": [10, 40, 70], "weights": [23, 58, 19]},
            "latent_steps": {"distribution": "gamma", "mean": 2, "sd": 1.5},
            "step_length": {"distribution": "uniform", "from": 0, "to": 0.12},
        },
        "output": {
            "flows": ["infection", "at_home", "recovery"],
            "by": {"age": [0, 20, 65], "latent_steps": [0, 2]},
            "infections": True,
        },
    }
    world = {"agents": agents, "radius": 0.45 / agents**0.5, "distancing": 0.2, "shield_at_home": True}
    world |= {"pubs": 3, "pub_every": 9, "pub_size": 0.25, "birth_rate": 0.004, "death_rate": 0.003}
    initial = {"I": "round(agents / 30)", "E": 3, "R": 11}
    return own_agents(
        "S E I Q R D F", transitions, initial, steps, model, tables, p=0.4, p_home=0.2, isolation=5, **world
    )


def random_model(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def some(items, most):
        return rng.permutation(items)[: rng.integers(1, most + 1)].tolist()

    def chance():
        return pick(
            1, 0, 0.07, "p", "p * own", "where(own < 0.5, 1, p)", "min(1, t / 40)", "p * A / (A + B + 1)"
        )

    living, transitions = list("ABCEF"[: rng.integers(2, 6)]), {}
    transitions["first"] = {"move": "A -> B", "contact": {"B": "p * own"}}
    for number in range(rng.integers(2, 7)):
        contact = {"contact": {state: chance() for state in some([*living, "D"], 3)}}
        within = contact | {"within": pick("house", "club")}
        cause = pick(contact, within, {"chance": chance()}, {"after": pick(1, 3, "6 * own")})
        instead = pick({}, {"instead": {state: f"({chance()}) / 4" for state in some([*living, "D"], 2)}})
        transitions[f"move{number}"] = {"move": " -> ".join(rng.permutation(living)[:2])} | cause | instead
    settings = {
        "p": "p / 3",
        "distancing": 0.6,
        "pub_every": pick(0, 2, 5),
        "radius": 0.2,
        "step_length": "own / 9",
    }
    edges = [{"from": 4, "to": 9}, {"from": 1, "lasts": 2, "every": 5}, {"from": "B > 25", "to": "B < 20"}]
    edges += [{"from": "A < 60", "lasts": 3}, {"from": "t > 2", "lasts": 4, "once": True}]
    tables = {
        "seed": seed,
        "interventions": [
            pick(*edges)
            | {"name": f"measure{n}", "set": {name: settings[name] for name in some([*settings], 2)}}
            for n in range(rng.integers(3))
        ],
        "per_agent": {"own": {"distribution": "uniform", "from": 0, "to": 1}},
        "output": {"flows": some([*transitions], 3), "infections": True},
    }
    groups = {"house": {"sizes": some([1, 2, 3, 5], 3)}, "club": {"sizes": [pick(2, 30)]}}
    model = {"dimensions": pick(2, 3), "still": some(living, 1), "dead": ["D"], "groups": groups}
    world = {
        "agents": pick(63, 64, 129, 190),
        "radius": pick(0, 0.05, 0.15),
        "step_length": pick(0, 0.04, 0.5),
    }
    world |= {
        "pubs": pick(1, 4),
        "pub_every": pick(0, 4, 7),
        "pub_size": pick(0, 0.3),
        "distancing": pick(0, 0.3),
    }
    world |= {"shield_at_home": pick(False, True), "birth_rate": pick(0, 0.03), "death_rate": pick(0, 0.02)}
    initial = {state: pick(4, 9) for state in living[1:]}
    return own_agents(" ".join([*living, "D"]), transitions, initial, 20, model, tables, p=0.3, **world)
