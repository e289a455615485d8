"""The [fit] table of a job file."""

from typing import Literal

from pydantic import Field

from mpisim.job.fields import Formula, Table
from mpisim.job.ranges import Range


class FreeRange(Range):
    scale: Literal["auto", "linear", "log"] = "auto"  # type: ignore[assignment]


class FitTable(Table):
    data: str | None = None
    time: str | None = None
    start: str | None = None
    first: Formula | None = None
    last: Formula | None = None
    dayfirst: bool | None = None
    decimal: Literal[".", ","] | None = None
    rows: dict[str, Formula] = Field(default_factory=dict)
    loss: Literal["squares", "log_squares", "poisson", "negative_binomial"] = "squares"
    observe: dict[str, str] = Field(default_factory=dict)
    free: dict[str, FreeRange]
