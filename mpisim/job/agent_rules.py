"""The parameters of the agent model: their defaults, their ranges, and the rules of one case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.job.agent_schema import PerAgentTable
from mpisim.job.bounds import Bounds
from mpisim.job.source import Columns

MAX_AGENTS = 10**12
MAX_STEPS = 10_000_000
# Step numbers are 32-bit, and a duration is added to one.
_MAX_DURATION = 2_000_000_000

_SHARE, _LENGTH = Bounds(0, 1), Bounds(0, 1e100)
PARAMETERS = {
    "agents": Bounds(1, MAX_AGENTS, whole=True),
    "recovery_steps": Bounds(1, _MAX_DURATION, whole=True),
    "infected": Bounds(0, MAX_AGENTS, whole=True),
    "box": Bounds(1e-100, 1e100),
    "step_length": _LENGTH,
    "radius": _LENGTH,
    "p_infection": _SHARE,
    "distancing": _SHARE,
    "shield_at_home": Bounds(0, 1, whole=True),
    "pub_every": Bounds(0, _MAX_DURATION, whole=True),
    "pub_stay": Bounds(1, _MAX_DURATION - 1, whole=True),
    "pub_size": _LENGTH,
    "pub_x": _LENGTH,
    "pub_y": _LENGTH,
    "pub_z": _LENGTH,
    "birth_rate": _SHARE,
    "death_rate": _SHARE,
    "p_fatal": _SHARE,
}
DEFAULTS = {
    "infected": 1.0,
    "box": 1.0,
    "step_length": 0.02,
    "radius": 0.04,
    "p_infection": 1.0,
    "distancing": 0.0,
    "shield_at_home": False,
    "pub_every": 0.0,
    "pub_stay": 3.0,
    "birth_rate": 0.0,
    "death_rate": 0.0,
    "p_fatal": 0.0,
}
PUB_CENTRE = ("pub_x", "pub_y", "pub_z")
# The parameters that can differ from agent to agent. The order keys their random draws.
TRAITS = ("step_length", "recovery_steps", "pub_every", "p_infection", "p_fatal")


def pub_defaults(box: Any, dimensions: int) -> dict[str, Any]:
    return {"pub_size": box / 10} | dict.fromkeys(PUB_CENTRE[:dimensions], box / 2)


@dataclass(frozen=True)
class Rules:
    """Everything that decides one case."""

    seed: int
    replicate: int
    dimensions: int
    steps: int
    neighbours: str
    per_agent: Mapping[str, PerAgentTable | Columns]
    agents: int
    infected: int
    box: float
    step_length: float
    radius: float
    p_infection: float
    distancing: float
    shield_at_home: int
    pub_every: int
    pub_stay: int
    pub_size: float
    pub_x: float
    pub_y: float
    birth_rate: float
    death_rate: float
    p_fatal: float
    pub_z: float = 0.0
    # Left out of a job only where each agent draws its own.
    recovery_steps: int = 1

    @property
    def has_pub(self) -> bool:
        return self.pub_every > 0 or "pub_every" in self.per_agent

    @property
    def distancing_agents(self) -> int:
        return int(self.distancing * self.agents + 0.5)

    @property
    def pub_corner(self) -> np.ndarray:
        return np.array([self.pub_x, self.pub_y, self.pub_z]) - self.pub_size / 2
