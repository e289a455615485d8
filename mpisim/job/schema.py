"""The tables and keys that every job has. Checks that span tables are in the setup modules."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from mpisim.errors import show
from mpisim.job.data_schema import FileTable
from mpisim.job.fields import (
    Count,
    Table,
    Whole,
    shown_as,
)
from mpisim.job.ranges import Grid, Range


def _listed(values: Any) -> Any:
    if not isinstance(values, list) or not values:
        raise ValueError(f"{show(values)} is no sweep. Give a list of values, or {{ from, to, points }}.")
    return values


_Values = Annotated[
    list[Any],
    BeforeValidator(_listed),
    shown_as("array", minItems=1, items={"type": ["number", "string", "boolean"]}),
]
Sweep = Annotated[
    Annotated[Grid, Tag("<grid>")] | Annotated[_Values, Tag("<list>")],
    Discriminator(lambda given: "<grid>" if isinstance(given, dict | Grid) else "<list>"),
]


class SampleTable(FileTable):
    design: Literal["random", "lhs", "sobol", "saltelli"] | None = None
    points: Count | None = None
    ranges: dict[str, Range] | None = None
    file: str | None = None
    posterior: str | None = None

    @model_validator(mode="after")
    def _design_or_file(self) -> "SampleTable":
        parts = {"design": self.design, "points": self.points, "ranges": self.ranges}
        if self.posterior is not None:
            for key in self.as_dict().keys() - {"posterior", "points"}:
                raise ValueError(f"'{key}' does not go with 'posterior'. Remove one of them.")
            return self
        for key, value in parts.items():
            if self.file is None and not value:
                raise ValueError(
                    f"'{key}' is missing. Give design, points and ranges; a file; or a posterior."
                )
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
