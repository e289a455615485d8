"""A study of an agent model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mpisim.errors import show
from mpisim.job.agent_checks import PerAgent, check_pub_is_inside, check_visits, first_counts
from mpisim.job.agent_model import AgentModel
from mpisim.job.agent_outline import agent_outline
from mpisim.job.agent_rules import Rules, pub_defaults
from mpisim.job.agent_schema import AgentJob, GroupTable
from mpisim.job.base_study import Study
from mpisim.job.calendar import start_date
from mpisim.job.outline import Outline
from mpisim.job.source import Columns

if TYPE_CHECKING:
    from mpisim.observation.likelihood import Likelihood


@dataclass(frozen=True)
class AgentStudy(Study):
    job: AgentJob
    model: AgentModel
    per_agent: PerAgent
    groups: dict[str, GroupTable | Columns]
    likelihood: "Likelihood | None" = None

    counted = "agents"
    has_steps = True
    without_snapshots = "has no snapshots. Set output.snapshot_every in the job, and run it anew."

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.model.states

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.model.states, *(self.job.output.flows or ()))

    @property
    def bands(self) -> dict[str, list[float]]:
        """The lowest value of each band, for each per-agent value that agents are counted by."""
        return self.job.output.by or {}

    @property
    def band_count(self) -> int:
        return math.prod(map(len, self.bands.values()))

    @property
    def strata(self) -> Mapping[str, tuple[str, ...]]:
        return {name: tuple(map(show, edges)) for name, edges in self.bands.items()}

    def strata_of(self, variable: str) -> tuple[str, ...]:
        return tuple(self.bands)

    @property
    def start(self) -> np.datetime64 | None:
        return start_date(self.job.as_dict())

    @property
    def idle_variables(self) -> tuple[str, ...]:
        model = self.model
        reached = {way.target for way in model.transitions} | dict(model.initial).keys()
        reached |= {to for way in model.transitions for to, share in way.instead if not self._is_zero(share)}
        if not self._is_zero(model.value_of("death_rate")):
            reached |= set(model.dead[:1])
        return tuple(model.states[state] for state in model.dead if state not in reached)

    @property
    def units(self) -> dict[str, str]:
        return {
            **dict.fromkeys(("pub_every", "pub_stay"), "steps"),
            **dict.fromkeys(("birth_rate", "death_rate"), "per step"),
            "distancing": "share of agents",
        }

    @property
    def snapshot_steps(self) -> range:
        every = self.job.output.snapshot_every
        return range(0, self.job.time.steps + 1, every) if every else range(0)

    @property
    def infecting(self) -> tuple[int, ...]:
        return self.model.infecting

    @property
    def has_pub(self) -> bool:
        """Whether any case has."""
        return not self._is_zero(self.model.value_of("pub_every"))

    def rules(self, case: int) -> Rules:
        given = self.cases.one(case)
        replicate = int(given.pop("replicate", 0))
        values = self._filled({name: float(value) for name, value in given.items()})
        # A very large study is only probed before it runs, and these rules must never be broken.
        check_visits(values, self.per_agent.get("pub_every"))
        check_pub_is_inside(values)
        has_pub = values["pub_every"] > 0 or "pub_every" in self.per_agent or self.model.is_set("pub_every")
        return Rules(replicate, values, tuple(map(int, first_counts(self.model, values))), has_pub)

    def outline(self) -> Outline:
        return agent_outline(self)

    def probe(self, *names: str) -> dict[str, Any]:
        """As `Cases.probe`, with the parameters that a job may leave out."""
        return self._filled(self.cases.probe({*names, "box"}))

    @cached_property
    def most_agents(self) -> tuple[float, float]:
        """The expected counts in the largest case: alive at one time, and ever born."""
        values = self.cases.probe(("agents", "birth_rate", "death_rate"))
        agents, births, steps = values["agents"], values["birth_rate"], self.job.time.steps
        rate = births - values["death_rate"]
        with np.errstate(all="ignore"):
            growth = np.minimum((1 + rate) ** steps, 1e100)
            lives = np.where(np.abs(rate) < 1e-12, steps, (growth - 1) / rate)
        return float(np.max(agents * np.maximum(growth, 1))), float(np.max(agents * (1 + births * lives)))

    def _filled(self, values: dict[str, Any]) -> dict[str, Any]:
        return {"pubs": 1.0} | pub_defaults(values["box"], self.job.model.dimensions) | values

    def _is_zero(self, value: str) -> bool:
        """Say if it is a parameter that is 0 for all agents in all cases."""
        is_parameter = value in self.model.parameters and value not in self.per_agent
        return is_parameter and not np.any(self.cases.probe([value])[value])
