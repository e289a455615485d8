"""A study of the agent model."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from mpisim.errors import InputError, show, suggest
from mpisim.job.agent_rules import DEFAULTS, MAX_STEPS, PARAMETERS, PUB_CENTRE, TRAITS, Rules, pub_defaults
from mpisim.job.agent_schema import AgentJob, PerAgentTable
from mpisim.job.base_study import Study
from mpisim.job.cases import Cases, describe, first_where
from mpisim.job.input_files import read_agent_values
from mpisim.job.ranges import as_typed, evenly_spaced
from mpisim.job.source import Columns, Source
from mpisim.job.variation import build_cases

PerAgent = dict[str, PerAgentTable | Columns]


@dataclass(frozen=True)
class AgentStudy(Study):
    job: AgentJob
    per_agent: PerAgent

    counted = "agents"
    has_steps = True

    @property
    def compartments(self) -> tuple[str, ...]:
        return ("S", "I", "R", "D")

    @property
    def idle_variables(self) -> tuple[str, ...]:
        chances = self.cases.probe(("death_rate", "p_fatal")).values()
        return () if "p_fatal" in self.job.per_agent or any(np.any(chance) for chance in chances) else ("D",)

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

    def rules(self, case: int) -> Rules:
        job = self.job
        values = {name: np.ravel(value)[0] for name, value in self.cases.values(np.array([case])).items()}
        replicate = int(values.pop("replicate", 0))
        values = pub_defaults(values["box"], job.model.dimensions) | values
        # A very large study is only probed before it runs, and these rules must never be broken.
        _check_together(values, self.per_agent)
        typed: dict[str, Any] = {
            name: int(value) if PARAMETERS[name].whole else float(value) for name, value in values.items()
        }
        settings = (job.model.dimensions, job.time.steps, job.solver.neighbours, self.per_agent)
        return Rules(job.seed, replicate, *settings, **typed)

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


def build_agent_study(job: AgentJob, source: Source) -> AgentStudy:
    if job.time.steps > MAX_STEPS:
        raise InputError(f"time.steps: {job.time.steps:,} is over the limit of {MAX_STEPS:,}. Take fewer.")
    job = _with_defaults(job)
    parameters = {name: bounds for name, bounds in PARAMETERS.items() if name != "pub_z"}
    if job.model.dimensions == 3:
        parameters = PARAMETERS
    cases = build_cases(job, source, parameters, {"shield_at_home": Literal[False, True]})
    _check_sources(job, cases)
    if not cases.varies("box"):
        filled = pub_defaults(job.parameters["box"], job.model.dimensions) | job.parameters
        job = job.model_copy(update={"parameters": filled})
    per_agent = {name: _per_agent(name, job.per_agent[name], source, cases) for name in job.per_agent}
    probed = cases.probe(("agents", "infected", "box", "pub_every", "pub_stay", "pub_size", *PUB_CENTRE))
    _check_together(pub_defaults(probed["box"], job.model.dimensions) | probed, per_agent)
    times = evenly_spaced(Fraction(0), 1 / as_typed(job.time.steps_per_day), job.time.steps + 1)
    return AgentStudy(source, job, cases, times, per_agent)


def _with_defaults(job: AgentJob) -> AgentJob:
    for name, value in job.parameters.items():
        if name in PARAMETERS and isinstance(value, bool) != (name == "shield_at_home"):
            wanted = "true or false" if name == "shield_at_home" else PARAMETERS[name]
            raise InputError(f"parameters.{name}: {show(value)} will not do. Give {wanted}.")
    return job.model_copy(update={"parameters": DEFAULTS | job.parameters})


def _check_sources(job: AgentJob, cases: Cases) -> None:
    drawn = [name for name, table in job.per_agent.items() if table.distribution]
    for name in job.per_agent:
        if name not in TRAITS:
            raise InputError(f"per_agent.{name}: cannot differ between agents. {suggest(name, TRAITS)}")
        if name in drawn and cases.varies(name):
            raise InputError(
                f"per_agent.{name}: is drawn for each agent, and swept or sampled too. Keep one."
            )
    for name in ("agents", "recovery_steps"):
        if name not in (*job.parameters, *drawn) and not cases.varies(name):
            raise InputError(f"parameters.{name}: missing. Give {PARAMETERS[name]}.")


def _per_agent(name: str, table: PerAgentTable, source: Source, cases: Cases) -> PerAgentTable | Columns:
    if table.file is None:
        return table
    agents = int(cases.probe(["agents"])["agents"].min())
    read = partial(
        read_agent_values, decimal=table.decimal, name=name, bounds=PARAMETERS[name], agents=agents
    )
    return source.input(f"per_agent.{name}.file", table.file, read)


def _check_together(values: dict[str, Any], per_agent: PerAgent) -> None:
    def refuse(wrong: Any, names: tuple[str, ...], problem: str, cure: str) -> None:
        if found := first_where(wrong, {name: values[name] for name in names}):
            raise InputError(f"parameters.{names[0]}: {problem}: {describe(found)}. {cure}")

    refuse(
        values["infected"] > values["agents"],
        ("infected", "agents"),
        "more infected than agents",
        "Lower it.",
    )
    every, stay, own = values["pub_every"], values["pub_stay"], per_agent.get("pub_every")
    too_long = "a visit must be shorter than the steps between arrivals"
    if not isinstance(own, PerAgentTable):
        refuse((every > 0) & (stay >= every), ("pub_stay", "pub_every"), too_long, "Lower pub_stay.")
    if isinstance(own, dict):
        for row in np.flatnonzero((own["value"] > 0) & (own["value"] <= np.max(stay)))[:1]:
            raise InputError(
                f"per_agent.pub_every.file: agent {own['agent'][row]} has {own['value'][row]:.0f}, "
                f"but {too_long}. Give more than pub_stay = {np.max(stay):.0f}, or 0 for no visits."
            )
    for centre in PUB_CENTRE:
        if centre in values:
            reach = np.abs(values[centre] - values["box"] / 2) + values["pub_size"] / 2
            outside = reach > values["box"] / 2 * (1 + 1e-12)
            refuse(
                outside, (centre, "pub_size", "box"), "the pub is outside the box", "Move it or shrink it."
            )
