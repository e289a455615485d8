"""The tables and keys of a compartment job."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mpisim.job.calendar import start_date
from mpisim.job.data_schema import FileTable, LongFileTable, TimedFileTable
from mpisim.job.event_schema import InterventionTable, MoveTable, PulseTable
from mpisim.job.fields import (
    Count,
    FormulaOrTable,
    Formulas,
    Interval,
    Number,
    NumberOrTable,
    Positive,
    Table,
    shown_as,
    table_or,
)
from mpisim.job.fit_schema import FitTable
from mpisim.job.schema import Job
from mpisim.job.solver_schema import SolverTable


class ColumnTable(LongFileTable):
    """The levels of a stratum, or values by level."""

    file: str
    # By default, the name of what is read.
    column: str | None = None


class FlowTable(MoveTable):
    stages: Count | None = None


class MatrixTable(FileTable):
    file: str | None = None
    values: list[Formulas] | None = None
    over: str | None = None
    rows: Literal["participant", "contact", "from", "to"] | None = None


Levels: Any = table_or(
    ColumnTable, Annotated[list[Any], shown_as("array", items={"type": ["string", "number"]})]
)
Flow: Any = table_or(FlowTable, str)
Matrix: Any = table_or(MatrixTable, str)


class ModelTable(Table):
    # "agents" is listed for the sake of the message on a misspelt name.
    name: Literal["sir", "seir", "siqrd", "agents"] | None = None
    compartments: list[str] | None = None
    strata: dict[str, Levels] | None = None
    define: dict[str, FormulaOrTable] | None = None
    flows: dict[str, Flow] | None = None


class SeriesTable(TimedFileTable):
    file: str | None = None
    column: str | None = None
    times: list[Number] | None = None
    values: list[FormulaOrTable] | None = None
    between: Literal["step", "linear", "smooth"] | None = None
    outside: Literal["hold"] | None = None
    repeat: Positive | None = None


class TimeTable(Table):
    start: str | None = None
    end: Positive | None = None
    save_every: Interval = 1.0


class OutputTable(Table):
    trajectories: bool = True
    compartments: list[str] | None = None
    flows: list[str] = Field(default_factory=list)
    definitions: list[str] | None = None
    sum: list[str] | None = None
    log_likelihood: bool | None = None


class OdeJob(Job):
    replicates: Count | None = None
    model: ModelTable
    matrices: dict[str, Matrix] | None = None
    series: dict[str, SeriesTable] | None = None
    parameters: dict[str, NumberOrTable] = Field(default_factory=dict)
    initial: dict[str, FormulaOrTable] = Field(default_factory=dict)
    interventions: list[InterventionTable] = Field(default_factory=list)
    pulses: list[PulseTable] | None = None
    time: TimeTable | None = None
    solver: SolverTable = Field(default_factory=SolverTable)
    output: OutputTable = Field(default_factory=OutputTable)
    fit: FitTable | None = None
    # Written by mpisim: the strata of each file, so that results can be read without the files.
    file_strata: dict[str, list[str]] | None = None

    @property
    def start(self) -> np.datetime64 | None:
        """The date of t = 0, from [time] or [fit]."""
        return start_date(
            {name: table.as_dict() for name in ("time", "fit") if (table := getattr(self, name))}
        )

    @property
    def start_text(self) -> str | None:
        return (
            None
            if self.start is None
            else str(np.datetime_as_string(self.start, "s")).removesuffix("T00:00:00")
        )

    @property
    def end(self) -> float | None:
        return self.time.end if self.time else None
