"""The tables and keys of an agent job."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from mpisim.errors import show
from mpisim.job.fields import (
    Count,
    Number,
    NumberOrSwitch,
    Positive,
    Table,
)
from mpisim.job.schema import Job


class AgentModelTable(Table):
    name: Literal["agents"]
    dimensions: Annotated[Literal[2, 3], BeforeValidator(lambda n: int(n) if n in (2, 3) else n)] = 2


class AgentTimeTable(Table):
    steps: Count
    steps_per_day: Positive = 1.0


class AgentSolverTable(Table):
    neighbours: Literal["cells", "blocked", "naive"] = "cells"


class AgentOutputTable(Table):
    trajectories: bool = True
    snapshot_every: Count | None = None


class PerAgentTable(Table):
    distribution: Literal["uniform", "normal", "lognormal", "gamma"] | None = None
    mean: Number | None = None
    sd: Positive | None = None
    start: Number | None = Field(None, alias="from")
    to: Number | None = None
    file: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> "PerAgentTable":
        given = set(self.as_dict())
        if given - {"decimal"} == {"file"}:
            return self
        if self.distribution is None:
            raise ValueError("the values have no single source. Give a distribution, or a file alone.")
        wanted = ("from", "to") if self.distribution == "uniform" else ("mean", "sd")
        if given != {"distribution", *wanted}:
            raise ValueError(f"{self.distribution} takes '{wanted[0]}' and '{wanted[1]}'. Give just those.")
        if self.start is not None and self.to is not None and self.start > self.to:
            raise ValueError(f"from = {show(self.start)} is above to = {show(self.to)}. Swap them.")
        if self.distribution in ("lognormal", "gamma") and self.mean is not None and self.mean <= 0:
            raise ValueError(f"{self.distribution} has mean = {show(self.mean)}. Give a mean above 0.")
        return self


class AgentJob(Job):
    replicates: Count | None = None
    model: AgentModelTable
    parameters: dict[str, NumberOrSwitch] = Field(default_factory=dict)
    time: AgentTimeTable
    solver: AgentSolverTable = Field(default_factory=AgentSolverTable)
    output: AgentOutputTable = Field(default_factory=AgentOutputTable)
    per_agent: dict[str, PerAgentTable] = Field(default_factory=dict)
