"""The [[interventions]] and [[pulses]] of a job file."""

from typing import Any

from pydantic import Field

from mpisim.job.fields import Formula, FormulaOrTable, Table, table_or


class MoveTable(Table):
    flow: str
    but: list[str] | None = Field(None, alias="except")


Move: Any = table_or(MoveTable, str)


class InterventionTable(Table):
    name: str | None = None
    start: Formula = Field(alias="from")
    to: Formula | None = None
    lasts: Formula | None = None
    every: Formula | None = None
    once: bool | None = None
    set: dict[str, FormulaOrTable]


class PulseTable(Table):
    at: Formula
    every: Formula | None = None
    to: Formula | None = None
    move: dict[str, Move]
