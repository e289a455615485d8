"""The agent model's rules in plain NumPy, checking all pairs. It shares no code with the kernels."""

import math

import numpy as np
from scipy import stats

PLACE, FIRST_CASES, DISTANCING, FIRST_VISIT, WALK, PUB_PLACE, CONTACT, BIRTH, DEATH, FATALITY, TRAIT = range(
    11
)
TRAITS = ("step_length", "recovery_steps", "pub_every", "p_infection", "p_fatal")
GOLDEN = 0x9E3779B97F4A7C15
S, I, R, D = range(4)


def bits(key, counters):
    value = np.uint64(key) + np.atleast_1d(counters).astype(np.uint64) * np.uint64(GOLDEN)
    value = (value ^ value >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> 27) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> 31


class Twin:
    def __init__(self, rules):
        self.rules, self.step, self.people = rules, 0, {}
        self.add(np.arange(rules.agents))
        p = self.people
        p["distances"] = self.picked(DISTANCING, math.floor(rules.distancing * rules.agents + 0.5))
        p["state"][self.picked(FIRST_CASES, rules.infected)] = I

    def key(self, purpose, step=0, attempt=0):
        key = GOLDEN
        for part in (self.rules.seed, self.rules.replicate, purpose, step, attempt):
            key = bits(key, part)[0]
        return key

    def uniform(self, ids, *purpose):
        return ((bits(self.key(*purpose), ids) >> 12) + 0.5) / 2**52

    def picked(self, purpose, count):
        among = self.rules.agents
        side, places = math.isqrt(among - 1) + 1, []
        for place in range(among):
            while True:
                high, low = divmod(place, side)
                for turn in range(6):
                    shift = (int(bits(self.key(purpose), low * 6 + turn)[0]) >> 32) * side >> 32
                    high, low = low, (high + shift) % side
                if (place := high * side + low) < among:
                    break
            places.append(place)
        return (np.array(places) + int(self.uniform(-1, purpose)[0] * among)) % among < count

    def trait(self, name, ids):
        rules, source = self.rules, self.rules.per_agent.get(name, {"agent": [], "value": []})
        if isinstance(source, dict):
            listed = dict(zip(source["agent"], source["value"], strict=True))
            return np.array([listed.get(agent, getattr(rules, name)) for agent in ids], float)
        mean, sd = source.mean, source.sd
        law = {
            "uniform": lambda: stats.uniform(source.start, source.to - source.start),
            "normal": lambda: stats.norm(mean, sd),
            "gamma": lambda: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
            "lognormal": lambda: stats.lognorm(
                math.log1p((sd / mean) ** 2) ** 0.5, 0, mean**2 / math.hypot(mean, sd)
            ),
        }[source.distribution]()
        values = law.ppf(self.uniform(ids, TRAIT, 0, TRAITS.index(name)))
        if name in ("recovery_steps", "pub_every"):
            return np.maximum(np.rint(values), rules.pub_stay + 1 if name == "pub_every" else 1)
        return np.clip(values, 0, 1 if name.startswith("p_") else None)

    def add(self, ids):
        rules = self.rules
        new = {name: self.trait(name, ids) for name in TRAITS}
        new["home"] = rules.box * np.stack(
            [self.uniform(ids, PLACE, 0, n) for n in range(rules.dimensions)], 1
        )
        new["position"] = new["home"].copy()
        new["first_visit"] = max(self.step, 1) + np.floor(self.uniform(ids, FIRST_VISIT) * new["pub_every"])
        new["distances"] = self.uniform(ids, DISTANCING) < rules.distancing
        new["state"], new["infected_on"] = np.zeros((2, len(ids)), int)
        self.people = {k: np.concatenate([self.people[k], v]) for k, v in new.items()} if self.people else new

    def advance(self):
        self.step += 1
        ids, alive = np.arange(len(self.people["state"])), self.people["state"] != D
        births = np.sum(alive & (self.uniform(ids, BIRTH, self.step) < self.rules.birth_rate))
        self.people["state"][self.uniform(ids, DEATH, self.step) < self.rules.death_rate] = D
        self.add(len(ids) + np.arange(births))
        self.infect_and_recover(self.move())

    def move(self):
        rules, p = self.rules, self.people
        visits = (p["state"] != D) & (p["pub_every"] > 0) & (self.step >= p["first_visit"])
        phase = np.where(visits, (self.step - p["first_visit"]) % np.maximum(p["pub_every"], 1), np.inf)
        arriving = np.flatnonzero(phase == 0)
        for axis, centre in enumerate([rules.pub_x, rules.pub_y, rules.pub_z][: rules.dimensions]):
            p["position"][arriving, axis] = centre + rules.pub_size * (
                self.uniform(arriving, PUB_PLACE, self.step, axis) - 0.5
            )
        walking = np.flatnonzero((phase > rules.pub_stay) & ~p["distances"] & (p["state"] != D))
        for attempt in range(1001):
            goal = p["home"][walking] + p["step_length"][walking, None] * self.directions(walking, attempt)
            inside = np.all((goal >= 0) & (goal <= rules.box), axis=1)
            p["home"][walking[inside]] = goal[inside]
            if not len(walking := walking[~inside]):
                break
        at_home = (phase >= rules.pub_stay) & (p["state"] != D)
        p["position"][at_home] = p["home"][at_home]
        return phase < rules.pub_stay

    def directions(self, ids, attempt):
        value = bits(self.key(WALK, self.step, attempt), ids)
        angle = 2 * np.pi * ((value >> 32) + 0.5) / 2**32 - np.pi / 4
        z = ((value & 2**31 - 1) + 0.5) / 2**30 - 1 if self.rules.dimensions == 3 else 0 * angle
        ring = np.sqrt(1 - z * z)
        return np.stack([ring * np.cos(angle), ring * np.sin(angle), z][: self.rules.dimensions], 1)

    def infect_and_recover(self, in_pub):
        rules, p = self.rules, self.people
        ids, exposed = np.arange(len(in_pub)), in_pub | ~p["distances"] | (not rules.shield_at_home)
        gaps = p["position"][:, None] - p["position"][exposed & (p["state"] == I)]
        near = np.sum(np.linalg.norm(gaps, axis=2) <= rules.radius, axis=1)
        catches = self.uniform(ids, CONTACT, self.step) < 1 - (1 - p["p_infection"]) ** near
        new = exposed & catches & (p["state"] == S)
        p["state"][new], p["infected_on"][new] = I, self.step
        ends = (p["state"] == I) & (p["infected_on"] + p["recovery_steps"] == self.step)
        p["state"][ends] = np.where(self.uniform(ids, FATALITY) < p["p_fatal"], D, R)[ends]
