"""What decides the machine code of a case, and the columns that its agents have."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.job.agent_model import AgentModel
from mpisim.job.agent_study import AgentStudy
from mpisim.random_keys import STRIDE

# An agent's flags: its state in the low bits, and two marks.
STATE, DISTANCES, IN_PUB = 63, 64, 128
# The step of a visit that never comes, and the group of one who has none.
NEVER = ALONE = -1
# Kernels take this many agents at a time, with one bit for each.
WORD = 64
# A draw starts by multiplying the id by STRIDE. So an agent keeps that product, its salt, in place of its id.
SALT_TO_ID = pow(STRIDE, -1, 2**64)


class Purpose(IntEnum):
    """What a random draw is for. Renumbering them would change every result."""

    PLACE = 0
    FIRST_CASES = 1
    DISTANCING = 2
    FIRST_VISIT = 3
    WALK = 4
    SEAT = 5
    CONTACT = 6
    BIRTH = 7
    DEATH = 8
    INSTEAD = 9
    TRAIT = 10
    CHANCE = 11
    SOURCE = 12
    GROUP_SIZE = 13
    GROUP_ORDER = 14
    PUB_PLACE = 15
    ANCHOR = 16


@dataclass(frozen=True)
class Plan:
    model: AgentModel
    dimensions: int
    neighbours: str
    has_pub: bool
    has_many_pubs: bool
    # The transitions that are counted.
    flows: tuple[str, ...]
    # With `[output] by`, the last is for those below the lowest band.
    bands: int
    records_infections: bool

    @classmethod
    def of(cls, study: AgentStudy, pubs: int, has_store: bool) -> "Plan":
        job = study.job
        return cls(
            study.model,
            job.model.dimensions,
            job.solver.neighbours,
            has_pub=pubs > 0,
            has_many_pubs=pubs > 1,
            flows=tuple(job.output.flows or ()),
            bands=study.band_count + bool(study.bands),
            records_infections=has_store and bool(job.output.infections),
        )

    @property
    def axes(self) -> str:
        return "xyz"[: self.dimensions]

    @property
    def counters(self) -> int:
        """For each band, the states are counted, and then the flows."""
        return len(self.model.states) + len(self.flows)

    @property
    def visits_vary(self) -> bool:
        return self.model.is_set("pub_every") or self.model.is_set("pub_stay")

    @cached_property
    def spaces(self) -> tuple[str | None, ...]:
        """Where there is contact: by distance, which is None, and within kinds of group."""
        return tuple(within for within in (None, *self.model.groups) if self.model.passing(within))

    @property
    def groups(self) -> list[str]:
        return [within for within in self.spaces if within]

    def place_columns(self, within: str | None) -> list[str]:
        """A spreader is a row of these, then its state and its id."""
        return [f"group {within}"] if within else list(self.axes)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """In the order of a record, which is an agent as one row of float64, with its id for its salt."""
        homes = [f"home {axis}" for axis in self.axes if self.has_pub]
        reals = [*self.axes, *homes, *(f"own {name}" for name in self.model.per_agent)]
        wanted = {
            "entered": True,
            "next visit": self.has_pub,
            "first step": self.has_pub and self.visits_vary,
            "pub": self.has_many_pubs,
            "band": self.bands > 1,
        }
        return (
            dict.fromkeys(reals, np.float64)
            | {name: np.int32 for name, is_wanted in wanted.items() if is_wanted}
            | {f"group {name}": np.int64 for name in self.groups}
            | {"salt": np.uint64, "flags": np.uint8}
        )
