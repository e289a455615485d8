"""The tables and keys of an agent job."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mpisim.errors import show
from mpisim.job.data_schema import FILE_KEYS, FileTable
from mpisim.job.event_schema import InterventionTable
from mpisim.job.fields import Count, Formula, NotNegative, Number, NumberOrSwitch, Positive, Table
from mpisim.job.fit_schema import FitTable
from mpisim.job.schema import Job

MAX_GROUP_SIZE = 1_000_000
_KEYS_OF_DISTRIBUTION = {"uniform": ("from", "to"), "choice": ("values",)}


def _check_weights(weights: list[float] | None, key: str, choices: list[float] | list[int]) -> None:
    if not choices:
        raise ValueError(f"'{key}' is empty. Give at least one.")
    if weights is not None and len(weights) != len(choices):
        raise ValueError(f"there are {len(choices)} {key} and {len(weights)} weights. Give one for each.")
    if weights is not None and not any(weights):
        raise ValueError("all weights are 0. Give one above 0.")


def _rising(edges: list[float]) -> list[float]:
    if not edges or any(low >= high for low, high in pairwise(edges)):
        raise ValueError("these are no bands. Give the lowest value of each, in rising order: [0, 20, 65].")
    return edges


class AgentFileTable(FileTable):
    """A table whose values may come from a file."""

    file: str | None = None
    column: str | None = None

    @property
    def is_file_alone(self) -> bool:
        return set(self.as_dict()) - FILE_KEYS - {"column"} == {"file"}


class GroupTable(AgentFileTable):
    sizes: list[Count] | None = None
    weights: list[NotNegative] | None = None

    @model_validator(mode="after")
    def _sizes_or_file(self) -> "GroupTable":
        if self.is_file_alone:
            return self
        if self.sizes is None or set(self.as_dict()) - {"sizes", "weights"}:
            raise ValueError("the groups have no single source. Give sizes and weights, or file and column.")
        _check_weights(self.weights, "sizes", self.sizes)
        if max(self.sizes) > MAX_GROUP_SIZE:
            raise ValueError(
                f"the size {max(self.sizes):,} is over the limit. Give up to {MAX_GROUP_SIZE:,}."
            )
        return self


class TransitionTable(Table):
    move: str
    contact: dict[str, Formula] | None = None
    within: str | None = None
    chance: Formula | None = None
    after: Formula | None = None
    instead: dict[str, Formula] | None = None

    @model_validator(mode="after")
    def _one_cause(self) -> "TransitionTable":
        causes = [key for key in ("contact", "chance", "after") if getattr(self, key) not in (None, {})]
        if not causes:
            raise ValueError("nothing makes it happen. Give one of contact, chance and after.")
        if len(causes) > 1:
            raise ValueError(f"has both {causes[0]} and {causes[1]}. Write a transition for each.")
        if self.within is not None and not self.contact:
            raise ValueError("'within' says where a contact is, and there is none. Remove it.")
        return self


class AgentModelTable(Table):
    name: Literal["agents"]
    dimensions: Annotated[Literal[2, 3], BeforeValidator(lambda n: int(n) if n in (2, 3) else n)] = 2
    states: list[str] | None = None
    still: list[str] | None = None
    dead: list[str] | None = None
    define: dict[str, Formula] | None = None
    groups: dict[str, GroupTable] | None = None
    transitions: dict[str, TransitionTable] | None = None


class AgentTimeTable(Table):
    steps: Count
    steps_per_day: Positive = 1.0
    start: str | None = None


class AgentSolverTable(Table):
    neighbours: Literal["cells", "blocked", "naive"] = "cells"


class AgentOutputTable(Table):
    trajectories: bool = True
    snapshot_every: Count | None = None
    flows: list[str] | None = None
    by: dict[str, Annotated[list[Number], AfterValidator(_rising)]] | None = None
    infections: bool | None = None
    log_likelihood: bool | None = None


class PerAgentTable(AgentFileTable):
    distribution: Literal["uniform", "normal", "lognormal", "gamma", "choice"] | None = None
    mean: Number | None = None
    sd: Positive | None = None
    start: Number | None = Field(None, alias="from")
    to: Number | None = None
    values: list[Number] | None = None
    weights: list[NotNegative] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> "PerAgentTable":
        if self.is_file_alone:
            return self
        if self.distribution is None:
            raise ValueError("the values have no single source. Give a distribution, or a file alone.")
        wanted = _KEYS_OF_DISTRIBUTION.get(self.distribution, ("mean", "sd"))
        optional = ("weights",) if self.distribution == "choice" else ()
        if set(self.as_dict()) - set(optional) != {"distribution", *wanted}:
            keys = " and ".join(map(repr, (*wanted, *optional)))
            raise ValueError(f"{self.distribution} takes {keys}. Give just those.")
        if self.values is not None:
            _check_weights(self.weights, "values", self.values)
        if self.start is not None and self.to is not None and self.start > self.to:
            raise ValueError(f"from = {show(self.start)} is above to = {show(self.to)}. Swap them.")
        if self.distribution in ("lognormal", "gamma") and self.mean is not None and self.mean <= 0:
            raise ValueError(f"{self.distribution} has mean = {show(self.mean)}. Give a mean above 0.")
        return self


class AgentJob(Job):
    replicates: Count | None = None
    model: AgentModelTable
    parameters: dict[str, NumberOrSwitch] = Field(default_factory=dict)
    initial: dict[str, Formula] | None = None
    interventions: list[InterventionTable] | None = None
    time: AgentTimeTable
    solver: AgentSolverTable = Field(default_factory=AgentSolverTable)
    output: AgentOutputTable = Field(default_factory=AgentOutputTable)
    per_agent: dict[str, PerAgentTable] = Field(default_factory=dict)
    fit: FitTable | None = None
