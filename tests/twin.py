"""The rules of agent models in plain NumPy, checking all pairs.

It reads the job as a dict, evaluates its expressions as Python, and shares no code with mpisim.
"""

import math
import re
import zlib

import numpy as np
from scipy import stats

PURPOSES = "PLACE FIRST_CASES DISTANCING FIRST_VISIT WALK SEAT CONTACT BIRTH DEATH "
PURPOSES += "INSTEAD TRAIT CHANCE SOURCE SIZE ORDER PUB"
TRAITS = ("step_length", "recovery_steps", "pub_every", "p_infection", "p_fatal")
GOLDEN = 0x9E3779B97F4A7C15
FUNCTIONS = {"where": np.where, "min": np.minimum, "max": np.maximum, "exp": np.exp, "cos": np.cos}
BUILT_IN = {
    "states": ["S", "I", "R", "D"],
    "dead": ["D"],
    "transitions": {
        "infection": {"move": "S -> I", "contact": {"I": "p_infection"}},
        "recovery": {"move": "I -> R", "after": "recovery_steps", "instead": {"D": "p_fatal"}},
    },
}
DEFAULTS = {
    "box": 1,
    "step_length": 0.02,
    "radius": 0.04,
    "distancing": 0,
    "shield_at_home": False,
    "pubs": 1,
}
DEFAULTS |= {"pub_every": 0, "pub_stay": 3, "birth_rate": 0, "death_rate": 0, "p_infection": 1, "p_fatal": 0}


def bits(key, counters):
    value = np.uint64(key) + np.atleast_1d(counters).astype(np.uint64) * np.uint64(GOLDEN)
    value = (value ^ value >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> 27) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> 31


def unit(key, counters):
    return ((bits(key, counters) >> 12) + 0.5) / 2**52


def choose(values, weights, shares):
    weights = np.array(weights or [1] * len(values))
    return np.array(values)[np.sum(shares[:, None] >= np.cumsum(weights) / np.sum(weights), axis=1)]


class Twin:
    """`files` has {agent: value} for each per-agent value, and a list for each group, that is in a file."""

    def __init__(self, job, files=None):
        self.job, self.files, self.step, self.people = job, files or {}, 0, {}
        self.model = job["model"] if "states" in job["model"] else job["model"] | BUILT_IN
        self.states, self.axes = self.model["states"], range(self.model.get("dimensions", 2))
        box = job["parameters"].get("box", 1)
        self.base = (
            DEFAULTS | {"pub_size": box / 10} | {f"pub_{x}": box / 2 for x in "xyz"} | job["parameters"]
        )
        self.agents, self.infections = int(self.base["agents"]), []
        self.switches = [Switch(table, self) for table in job.get("interventions", [])]
        self.add(np.arange(self.agents))
        self.lines = {purpose: self.line(purpose) for purpose in ("FIRST_CASES", "DISTANCING")}
        first, initial = 0, job.get("initial", {"I": "infected"})
        for state in filter(initial.__contains__, self.states[1:]):
            count, line = evaluate(initial[state], self.base), self.lines["FIRST_CASES"]
            self.people["state"][(first <= line) & (line < first + count)] = self.states.index(state)
            first += count

    def key(self, purpose, step=0, attempt=0):
        key = GOLDEN
        for part in (self.job.get("seed", 0), 0, PURPOSES.split().index(purpose), step, attempt):
            key = bits(key, part)[0]
        return key

    def uniform(self, ids, *purpose):
        return unit(self.key(*purpose), ids)

    def line(self, purpose):
        side, places = math.isqrt(self.agents - 1) + 1, []
        draws = (bits(self.key(purpose), np.arange(6 * side)) >> 32).tolist()
        for place in range(self.agents):
            while True:
                high, low = divmod(place, side)
                for turn in range(6):
                    high, low = low, (high + (draws[low * 6 + turn] * side >> 32)) % side
                if (place := high * side + low) < self.agents:
                    break
            places.append(place)
        return (np.array(places) + int(self.uniform(-1, purpose)[0] * self.agents)) % self.agents

    def trait(self, name, table, ids):
        if "file" in table:
            return np.array([self.files[name].get(agent, self.base.get(name)) for agent in ids], float)
        key = TRAITS.index(name) if name in TRAITS else 5 + zlib.crc32(name.encode())
        shares, mean, sd = self.uniform(ids, "TRAIT", 0, key), table.get("mean"), table.get("sd")
        if "values" in table:
            return choose(table["values"], table.get("weights"), shares).astype(float)
        values = {
            "uniform": lambda: stats.uniform(table["from"], table["to"] - table["from"]),
            "normal": lambda: stats.norm(mean, sd),
            "gamma": lambda: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
            "lognormal": lambda: stats.lognorm(
                math.log1p((sd / mean) ** 2) ** 0.5, 0, mean**2 / math.hypot(mean, sd)
            ),
        }[table["distribution"]]().ppf(shares)
        if name == "pub_every":
            return np.maximum(np.rint(values), self.base["pub_stay"] + 1)
        return np.clip(values, 0, 1 if name.startswith("p_") else None) if name in TRAITS else values

    def group(self, kind, name, table, ids):
        if self.step:
            return np.full(len(ids), -1)
        if "file" in table:
            return np.array(self.files[name])
        sizes = choose(table["sizes"], table.get("weights"), self.uniform(ids, "SIZE", 0, kind))
        return np.repeat(ids, sizes)[np.argsort(self.uniform(ids, "ORDER", 0, kind)) if kind else ids]

    def add(self, ids):
        groups = self.model.get("groups", {})
        new = {name: self.trait(name, table, ids) for name, table in self.job.get("per_agent", {}).items()}
        new |= {name: self.group(kind, name, groups[name], ids) for kind, name in enumerate(groups)}
        spots = new[next(iter(groups))] if groups else ids
        spots = np.where(spots < 0, ids + self.agents, spots)
        new["home"] = self.base["box"] * np.stack([self.uniform(spots, "PLACE", 0, n) for n in self.axes], 1)
        new["position"] = new["home"].copy()
        centres = self.corners(self.base) + self.base["pub_size"] / 2
        new["pub"] = np.linalg.norm(new["home"][:, None] - centres, axis=2).argmin(axis=1)
        new["state"], new["leaves_on"] = np.zeros((2, len(ids)), int)
        new["born"], new["entered"] = np.full((2, len(ids)), self.step)
        new["made"] = np.zeros((len(ids), len(self.model["transitions"])), int)
        self.people = {k: np.concatenate([self.people[k], v]) for k, v in new.items()} if self.people else new

    def corners(self, values):
        if values["pubs"] == 1:
            return np.array([[values[f"pub_{'xyz'[n]}"] - values["pub_size"] / 2 for n in self.axes]])
        units = [self.uniform(np.arange(values["pubs"]), "PUB", 0, n) for n in self.axes]
        return np.stack(units, 1) * (values["box"] - values["pub_size"])

    def values(self):
        """Return every name's value, under the interventions that are on."""
        values = (
            self.base | self.last_row | {name: self.people[name] for name in self.job.get("per_agent", {})}
        )
        for switch in self.switches:
            if switch.is_on:
                values |= {name: evaluate(text, values) for name, text in switch.table["set"].items()}
        for name, text in self.model.get("define", {}).items():
            values[name] = evaluate(text, values)
        return values

    def is_in(self, names):
        return np.isin(self.people["state"], [self.states.index(name) for name in names])

    def advance(self):
        self.last_row = {state: int(self.is_in([state]).sum()) for state in self.states}
        self.last_row["t"] = self.step / self.job["time"].get("steps_per_day", 1)
        values = self.values()
        for switch in self.switches:
            switch.update(values)
        self.step += 1
        values, alive = self.values(), ~self.is_in(self.model.get("dead", []))
        ids = np.arange(len(alive))
        for state in self.model.get("dead", [])[:1]:
            self.enter(alive & (self.uniform(ids, "DEATH", self.step) < values["death_rate"]), state)
        births = np.sum(alive & (self.uniform(ids, "BIRTH", self.step) < values["birth_rate"]))
        self.add(len(ids) + np.arange(births))
        self.judge(self.values(), self.move(self.values()))

    def enter(self, who, state):
        self.people["state"][who], self.people["entered"][who] = self.states.index(state), self.step

    def move(self, values):
        """Return who is shielded."""
        p, ids = self.people, np.arange(len(self.people["state"]))
        distances = self.uniform(ids, "DISTANCING") < values["distancing"]
        distances[: self.agents] = self.lines["DISTANCING"] < math.floor(
            values["distancing"] * self.agents + 0.5
        )
        alive, every = ~self.is_in(self.model.get("dead", [])), np.rint(values["pub_every"] + 0 * ids)
        free = alive & ~self.is_in(self.model.get("still", [])) & (p["leaves_on"] < self.step)
        since = self.step - np.maximum(p["born"], 1) - np.floor(self.uniform(ids, "FIRST_VISIT") * every)
        arrives = free & (every > 0) & (since >= 0) & (since % np.maximum(every, 1) == 0)
        seats = np.stack([self.uniform(ids, "SEAT", self.step, n) for n in self.axes], 1)
        p["position"][arrives] = (self.corners(values)[p["pub"]] + values["pub_size"] * seats)[arrives]
        p["leaves_on"][arrives] = self.step + values["pub_stay"]
        p["leaves_on"][~alive & (p["leaves_on"] >= self.step)] += 1
        walking, lengths = np.flatnonzero(free & ~arrives & ~distances), values["step_length"] + 0 * ids
        for attempt in range(1001):
            goal = p["home"][walking] + lengths[walking, None] * self.directions(walking, attempt)
            inside = np.all((goal >= 0) & (goal <= values["box"]), axis=1)
            p["home"][walking[inside]] = goal[inside]
            if not len(walking := walking[~inside]):
                break
        at_home = p["leaves_on"] <= self.step
        p["position"][at_home] = p["home"][at_home]
        return at_home & distances & bool(values["shield_at_home"])

    def directions(self, ids, attempt):
        value = bits(self.key("WALK", self.step, attempt), ids)
        angle = 2 * np.pi * ((value >> 32) + 0.5) / 2**32 - np.pi / 4
        z = ((value & 2**31 - 1) + 0.5) / 2**30 - 1 if len(self.axes) == 3 else 0 * angle
        ring = np.sqrt(1 - z * z)
        return np.stack([ring * np.cos(angle), ring * np.sin(angle), z][: len(self.axes)], 1)

    def judge(self, values, shielded):
        p, ways = self.people, list(self.model["transitions"].values())
        ids, start, stays = np.arange(len(shielded)), p["state"].copy(), self.step - p["entered"]
        unmoved, found = np.ones(len(ids), bool), []
        for index, way in enumerate(ways):
            source, target = way["move"].split(" -> ")
            number = {key: sum(key in other for other in ways[:index]) for key in way}
            if "contact" in way:
                chances = self.chances(way, values, start, shielded)
                fires = self.uniform(ids, "CONTACT", self.step, number["contact"]) < 1 - np.prod(
                    1 - chances, axis=1
                )
            elif "chance" in way:
                fires = self.uniform(ids, "CHANCE", self.step, number["chance"]) < evaluate(
                    way["chance"], values
                )
            else:
                fires = stays >= np.maximum(np.rint(evaluate(way["after"], values)), 1)
            fires &= unmoved & (start == self.states.index(source))
            unmoved &= ~fires
            p["made"][fires, index] += 1
            self.enter(fires, target)
            below = 0
            for state in filter(way.get("instead", {}).__contains__, self.states):
                draws = self.uniform(
                    ids, "INSTEAD", self.step * self.is_on_a_circle(source), number["instead"]
                )
                share = evaluate(way["instead"][state], values)
                self.enter(fires & (below <= draws) & (draws < below + share), state)
                below = below + share
            for agent in np.flatnonzero(fires) if "contact" in way else ():
                found.append((self.step, agent, self.source(agent, chances[agent], number["contact"]), index))
        self.infections += sorted(found)

    def chances(self, way, values, states, shielded):
        """Return (catching agent, other agent)."""
        p = self.people
        if "within" in way:
            group = p[way["within"]]
            meets = (group[:, None] == group) & (group >= 0)
        else:
            near = np.linalg.norm(p["position"][:, None] - p["position"], axis=2) <= values["radius"]
            meets = near & ~shielded & ~shielded[:, None]
        each = sum(
            np.reshape(evaluate(chance, values), (-1, 1)) * (states == self.states.index(state))
            for state, chance in way["contact"].items()
        )
        return each * (meets & ~np.eye(len(states), dtype=bool))

    def source(self, agent, chances, number):
        others = np.flatnonzero(chances)
        draws = unit(bits(self.key("SOURCE", self.step, number), agent)[0], others)
        return others[np.argmin(np.log1p(-draws) / np.log1p(-np.minimum(chances[others], 1 - 2.0**-53)))]

    def is_on_a_circle(self, state):
        links = np.zeros((len(self.states),) * 2)
        for way in self.model["transitions"].values():
            source, *targets = map(self.states.index, [*way["move"].split(" -> "), *way.get("instead", ())])
            links[source, targets] = 1
        paths = sum(np.linalg.matrix_power(links, n + 1) for n in range(len(links)))
        return bool(paths.diagonal()[self.states.index(state)])


class Switch:
    """An intervention. Its times must be numbers that are exact in binary."""

    def __init__(self, table, twin):
        self.table, self.step_days = table, 1 / twin.job["time"].get("steps_per_day", 1)
        self.is_on, self.held, self.starts, self.time_on = False, {}, [], 0

    def became_true(self, key, values):
        was, self.held[key] = self.held.get(key), evaluate(self.table[key], values)
        return self.held[key] and not was

    def update(self, values):
        table, t = self.table, values["t"]
        is_condition = {key: bool(re.search("[<>]", str(table.get(key)))) for key in ("from", "to")}
        is_cut = is_condition["to"] and self.became_true("to", values)
        end = math.inf if is_condition["to"] else table.get("to", math.inf)
        if is_condition["from"]:
            has_run_out = self.is_on and t >= self.starts[-1] + table.get("lasts", math.inf)
            is_due = self.became_true("from", values) or (has_run_out and self.held["from"])
            self.is_on = self.is_on and not (is_cut or has_run_out or t >= end)
            begins = is_due and not self.is_on and t < end and not (table.get("once") and self.starts)
        else:
            phase = (t - table["from"]) % table.get("every", math.inf)
            is_open = t >= table["from"] and phase < table.get("lasts", end - table["from"])
            begins, self.is_on = is_open and phase < self.step_days, self.is_on and is_open and not is_cut
        self.starts += [t] * bool(begins)
        self.is_on = self.is_on or begins
        self.time_on += self.step_days * bool(self.is_on)


def evaluate(text, values):
    return eval(str(text), dict(FUNCTIONS), values)
