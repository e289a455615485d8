"""The tables and keys of a job file. Checks that span tables are in the study modules."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from mpisim.job.fields import (
    Count,
    Formula,
    Interval,
    NotNegative,
    Number,
    NumberOrSwitch,
    Positive,
    Table,
    Whole,
    show,
)
from mpisim.job.fit_schema import FitTable
from mpisim.job.ranges import Grid, Range

Method = Literal["adaptive", "euler", "heun", "rk4", "backward_euler"]
Precision = Literal["float64", "float32"]
NewtonStop = Literal["residual", "update"]


def _listed(values: Any) -> Any:
    if not isinstance(values, list) or not values:
        raise ValueError(f"{show(values)} is no sweep. Give a list of values, or {{ from, to, points }}.")
    return values


Sweep = Annotated[
    Annotated[Grid, Tag("<grid>")] | Annotated[list[Any], BeforeValidator(_listed), Tag("<list>")],
    Discriminator(lambda given: "<grid>" if isinstance(given, dict | Grid) else "<list>"),
]


class SampleTable(Table):
    design: Literal["random", "lhs", "sobol", "saltelli"] | None = None
    points: Count | None = None
    ranges: dict[str, Range] | None = None
    file: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _design_or_file(self) -> "SampleTable":
        parts = {"design": self.design, "points": self.points, "ranges": self.ranges}
        for key, value in parts.items():
            if self.file is None and not value:
                raise ValueError(f"'{key}' is missing. Give design, points and ranges, or a file.")
            if self.file is not None and value is not None:
                raise ValueError(f"'{key}' does not go with 'file'. Remove one of them.")
        if self.design == "saltelli" and self.points and self.points.bit_count() != 1:
            higher = 1 << self.points.bit_length()
            raise ValueError(f"saltelli needs a power of two, not points = {self.points}. Try {higher}.")
        return self


class Job(Table):
    """The keys that every job has."""

    seed: Whole = 0
    sweep: dict[str, Sweep] = Field(default_factory=dict)
    sample: SampleTable | None = None


class ModelTable(Table):
    # "agents" is listed for the sake of the message on a misspelt name.
    name: Literal["sir", "seir", "siqrd", "agents"] | None = None
    compartments: list[str] | None = None
    define: dict[str, Formula] | None = None
    flows: dict[str, str] | None = None


class InterventionTable(Table):
    start: Formula = Field(alias="from")
    to: Formula | None = None
    set: dict[str, Formula]


class TimeTable(Table):
    end: Positive
    save_every: Interval = 1.0


class SolverTable(Table):
    method: Method = "adaptive"
    precision: Precision = "float64"
    dt: Positive | None = None
    steps: Count | None = None
    rtol: Positive | None = None
    atol: NotNegative | None = None
    newton_stop: NewtonStop | None = None
    newton_tol: Positive | None = None


class OutputTable(Table):
    trajectories: bool = True
    flows: list[str] = Field(default_factory=list)


class OdeJob(Job):
    model: ModelTable
    parameters: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Formula] = Field(default_factory=dict)
    interventions: list[InterventionTable] = Field(default_factory=list)
    time: TimeTable | None = None
    solver: SolverTable = Field(default_factory=SolverTable)
    output: OutputTable = Field(default_factory=OutputTable)
    fit: FitTable | None = None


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
