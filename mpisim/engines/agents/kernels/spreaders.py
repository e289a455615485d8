"""The spreaders of a step: the agents that can pass something on, as rows that any rank can use."""

from dataclasses import dataclass

import numpy as np

from mpisim.engines.agents.kernels.arrays import Array
from mpisim.engines.agents.kernels.scope import Agent, Scope, Word
from mpisim.engines.agents.kernels.walk import is_in_tile
from mpisim.engines.agents.plan import ALONE, STATE
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, minimum


@dataclass(frozen=True)
class Spreaders:
    """Those by distance, or those within one kind of group."""

    scope: Scope
    within: str | None

    @property
    def count(self) -> Lanes:
        return self.scope.fixed(self.scope.fields.spreaders[self.within])

    @property
    def width(self) -> int:
        return len(self.scope.plan.place_columns(self.within)) + 2

    def array(self, kind: str, dtype: type) -> Array:
        return self.scope.array(f"{kind} {self.within!r}", dtype)

    def among(self, word: Word) -> Lanes:
        passing = word.in_states(self.scope.model.passing(self.within))
        return passing if self.within else passing & ~word.shielded()

    def write(self, row: Lanes, agent: Agent) -> Index:
        """Return 1, or 0 if the row is not worth keeping."""
        place = [agent[column] for column in self.scope.plan.place_columns(self.within)]
        values = [*place, agent["flags"] & STATE, agent.id.to(np.int64)]
        for at, value in enumerate(values):
            self.array("rows", np.float64)[row * len(values) + at] = value
        return (place[0] != ALONE).to(np.int64) if self.within else 1

    def read(self, row: Lanes) -> tuple[list[Lanes], Lanes, Lanes]:
        """Return its place, state and id."""
        width = self.width
        *place, state, agent = (self.array("rows", np.float64)[row * width + at] for at in range(width))
        return place, state, agent


def reach(scope: Scope) -> Lanes:
    """Return a little more than the radius, so that rounding never hides a neighbour from a search."""
    box = scope.world("box")
    return scope.once("reach", lambda: minimum(scope.world("radius"), 2.0 * box) + 1e-12 * box)


def list_border(scope: Scope) -> None:
    """List in `result` the rows of the spreaders that may reach out of the tile. Return their count."""
    code, spreaders = scope.code, Spreaders(scope, None)
    found, margin = code.variable(code.index(0)), reach(scope) + scope.fixed(scope.fields.slack)
    for row in code.range(0, spreaders.count):
        place = spreaders.read(row)[0]
        is_inner = is_in_tile(scope, [x - margin for x in place]) & is_in_tile(
            scope, [x + margin for x in place]
        )
        scope.array("result", np.int64)[found.value] = row
        found.value += (~is_inner).to(np.int64)
    code.leave(found.value)
