"""The tables and keys of a compartment job."""

from typing import Literal

from pydantic import Field

from mpisim.job.fields import (
    Formula,
    Interval,
    Number,
    Positive,
    Table,
)
from mpisim.job.fit_schema import FitTable
from mpisim.job.schema import Job
from mpisim.job.solver_schema import SolverTable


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


class OutputTable(Table):
    trajectories: bool = True
    flows: list[str] = Field(default_factory=list)
    log_likelihood: bool | None = None


class OdeJob(Job):
    model: ModelTable
    parameters: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Formula] = Field(default_factory=dict)
    interventions: list[InterventionTable] = Field(default_factory=list)
    time: TimeTable | None = None
    solver: SolverTable = Field(default_factory=SolverTable)
    output: OutputTable = Field(default_factory=OutputTable)
    fit: FitTable | None = None
