"""The parameters that every agent model has, the built-in model, and the rules of one case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpisim.job.bounds import Bounds

MAX_AGENTS = 10**12
MAX_STEPS = 10_000_000
MAX_PUBS = 1_000_000
# Step numbers are 32-bit, and a duration is added to one.
_MAX_DURATION = 2_000_000_000

SHARE, _LENGTH = Bounds(0, 1), Bounds(0, 1e100)
WORLD = {
    "agents": Bounds(1, MAX_AGENTS, whole=True),
    "box": Bounds(1e-100, 1e100),
    "pubs": Bounds(1, MAX_PUBS, whole=True),
    "step_length": _LENGTH,
    "radius": _LENGTH,
    "distancing": SHARE,
    "shield_at_home": Bounds(0, 1, whole=True),
    "pub_every": Bounds(0, _MAX_DURATION, whole=True),
    "pub_stay": Bounds(1, _MAX_DURATION - 1, whole=True),
    "pub_size": _LENGTH,
    "pub_x": _LENGTH,
    "pub_y": _LENGTH,
    "pub_z": _LENGTH,
    "birth_rate": SHARE,
    "death_rate": SHARE,
}
# These are written into the job. The others follow from `box`, or came after stores had been made.
WORLD_DEFAULTS = {
    "box": 1.0,
    "step_length": 0.02,
    "radius": 0.04,
    "distancing": 0.0,
    "shield_at_home": False,
    "pub_every": 0.0,
    "pub_stay": 3.0,
    "birth_rate": 0.0,
    "death_rate": 0.0,
}
WORLD_SIZES = ("agents", "box", "pubs")
WORLD_PER_AGENT = ("step_length", "pub_every")
PUB_CENTRE = ("pub_x", "pub_y", "pub_z")

BUILT_IN: dict[str, Any] = {
    "states": ["S", "I", "R", "D"],
    "dead": ["D"],
    "transitions": {
        "infection": {"move": "S -> I", "contact": {"I": "p_infection"}},
        "recovery": {"move": "I -> R", "after": "recovery_steps", "instead": {"D": "p_fatal"}},
    },
}
BUILT_IN_INITIAL = {"I": "infected"}
BUILT_IN_PARAMETERS = {
    "recovery_steps": Bounds(1, _MAX_DURATION, whole=True),
    "infected": Bounds(0, MAX_AGENTS, whole=True),
    "p_infection": SHARE,
    "p_fatal": SHARE,
}
BUILT_IN_DEFAULTS = {"infected": 1.0, "p_infection": 1.0, "p_fatal": 0.0}
# The values that can differ from agent to agent in the built-in model. The order keys their random draws.
TRAITS = ("step_length", "recovery_steps", "pub_every", "p_infection", "p_fatal")


def world_parameters(dimensions: int) -> dict[str, Bounds]:
    return {name: bounds for name, bounds in WORLD.items() if name not in PUB_CENTRE[dimensions:]}


def pub_defaults(box: Any, dimensions: int) -> dict[str, Any]:
    return {"pub_size": box / 10} | dict.fromkeys(PUB_CENTRE[:dimensions], box / 2)


@dataclass(frozen=True)
class Rules:
    """What sets one case apart from the others of its study."""

    replicate: int
    # Each parameter, before any intervention.
    values: Mapping[str, float]
    # The agents that start in each state.
    initial: tuple[int, ...]
    has_pub: bool

    @property
    def agents(self) -> int:
        return int(self.values["agents"])

    @property
    def box(self) -> float:
        return self.values["box"]

    @property
    def pubs(self) -> int:
        return int(self.values["pubs"]) if self.has_pub else 0
