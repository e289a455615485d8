"""Finding an agent's neighbours among the spreaders. The ways to search by distance give the same results."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from mpisim.engines.agents.kernels.scope import Agent, Scope, Word
from mpisim.engines.agents.kernels.screen import CellScreen, GroupScreen
from mpisim.engines.agents.kernels.spreaders import Spreaders, reach
from mpisim.jit.instructions import bit_length, fill_with_bytes, prefetch
from mpisim.jit.vectors import Lanes, maximum, where

# The table has at least 2**this places for each spreader.
SPARE_TABLE_BITS = 1
Condition = Callable[[], Lanes]
# Counts up to a number, in the kernel or unrolled.
Loop = Callable[[int], Iterator[Lanes]]


class Search(ABC):
    """Making one emits the code that gets it ready for this step."""

    def __init__(self, spreaders: Spreaders) -> None:
        self.spreaders, self.scope, self.code = spreaders, spreaders.scope, spreaders.scope.code

    @abstractmethod
    def candidates(self, word: Word) -> Lanes:
        """Return a set that has all of the word's agents who have a neighbour."""

    @abstractmethod
    def rows(self, agent: Agent, wants_more: Condition) -> Iterator[Lanes]:
        """Loop over rows of spreaders that include each of its neighbours once."""

    @abstractmethod
    def fetch(self, agent: Agent) -> None:
        """Start fetching the first of those rows."""

    def is_neighbour(self, agent: Agent, place: list[Lanes]) -> Lanes:
        gaps = [own - other for own, other in zip(agent.position, place, strict=True)]
        radius = self.scope.world("radius")
        return reduce(operator.add, (gap * gap for gap in gaps)) <= radius * radius


class Naive(Search):
    def candidates(self, word: Word) -> Lanes:
        return word.in_use()

    def rows(self, agent: Agent, wants_more: Condition) -> Iterator[Lanes]:
        return self.code.range(0, self.spreaders.count)

    def fetch(self, agent: Agent) -> None:
        """All agents read the same rows."""


class Blocked(Naive):
    """A word of agents stays in the cache, in vectors, while all spreaders pass by."""

    def candidates(self, word: Word) -> Lanes:
        found = self.code.variable(self.code.index(0))
        for row in self.code.range(0, self.spreaders.count):
            place = self.spreaders.read(row)[0]
            near = word.select(lambda agents, place=place: self.is_neighbour(agents, place))  # type: ignore[misc]
            found.value |= near
        return found.value


class Chained(Search):
    """A table has a chain of spreaders at each place. Its size follows their number: places wrap around."""

    screen: CellScreen | GroupScreen

    def __init__(self, spreaders: Spreaders) -> None:
        super().__init__(spreaders)
        self.heads, self.links = spreaders.array("heads", np.int32), spreaders.array("links", np.int32)
        self.table_bits = maximum(bit_length(spreaders.count) + SPARE_TABLE_BITS, 6)

    def _fill(self, place_of: Callable[[list[Lanes]], Lanes]) -> None:
        fill_with_bytes(self.heads.address, -1, self.table_bits.like(4) << self.table_bits)
        for row in self.code.range(0, self.spreaders.count):
            self.screen.mark(self.spreaders.read(row)[0])
        # A loop of its own is short enough for the CPU to wait for many places at once.
        for row in self.code.range(0, self.spreaders.count):
            head = place_of(self.spreaders.read(row)[0])
            self.links[row] = self.heads[head]
            self.heads[head] = row

    def candidates(self, word: Word) -> Lanes:
        return self.screen.passes(word)

    def fetch(self, agent: Agent) -> None:
        for head in self._heads_near(agent, lambda count: map(self.code.index, range(count))):
            row = maximum(self.heads[head], 0).to(np.int64)
            prefetch(self.spreaders.array("rows", np.float64).at(row * self.spreaders.width))
            prefetch(self.links.at(row))

    def rows(self, agent: Agent, wants_more: Condition) -> Iterator[Lanes]:
        for head in self._heads_near(agent, lambda count: self.code.range(0, count)):
            row = self.code.variable(self.heads[head])
            with self.code.loop() as go_on:
                go_on((row.value >= 0) & wants_more())
                yield row.value.to(np.int64)
                row.value = self.links[row.value]

    @abstractmethod
    def _heads_near(self, agent: Agent, loop: Loop) -> Iterator[Lanes]:
        """Loop over the places in the table where its neighbours may be."""

    def _wrapped(self, number: Lanes, bits: Lanes) -> Lanes:
        return number & (bits.like(1) << bits) - 1


class Cells(Chained):
    """Cells are two radii wide, so an agent's neighbours are in its own or those at its nearest corner."""

    def __init__(self, spreaders: Spreaders) -> None:
        super().__init__(spreaders)
        self.scale, dimensions = 0.5 / reach(self.scope), self.scope.plan.dimensions
        each = (self.table_bits.to(np.float64) / dimensions).to(np.int64)
        self.bits = [self.table_bits - each * (dimensions - 1), *[each] * (dimensions - 1)]
        self.screen = CellScreen(spreaders)
        self._fill(lambda place: self._head([(x * self.scale).to(np.int64) for x in place]))

    def _heads_near(self, agent: Agent, loop: Loop) -> Iterator[Lanes]:
        halves = [(x * self.scale * 2.0).to(np.int64) for x in agent.position]
        # Its own cell comes first: in a crowd, that is where enough neighbours turn up soonest.
        for corner in loop(2 ** len(halves)):
            ways = (
                where((corner & 1 << axis) != 0, (half & 1) * 2 - 1, 0) for axis, half in enumerate(halves)
            )
            yield self._head([(half >> 1) + way for half, way in zip(halves, ways, strict=True)])

    def _head(self, cells: list[Lanes]) -> Lanes:
        head = self.code.index(0)
        for cell, bits in zip(cells[::-1], self.bits[::-1], strict=True):
            head = head << bits | self._wrapped(cell, bits)
        return head


class Members(Chained):
    def __init__(self, spreaders: Spreaders) -> None:
        super().__init__(spreaders)
        self.screen, self.column = GroupScreen(spreaders), f"group {spreaders.within}"
        self._fill(lambda place: self._wrapped(place[0].to(np.int64), self.table_bits))

    def _heads_near(self, agent: Agent, loop: Loop) -> Iterator[Lanes]:
        yield self._wrapped(agent[self.column], self.table_bits)

    def is_neighbour(self, agent: Agent, place: list[Lanes]) -> Lanes:
        return agent[self.column].to(np.float64) == place[0]


_BY_DISTANCE: dict[str, Callable[[Spreaders], Search]] = {"cells": Cells, "blocked": Blocked, "naive": Naive}


def start_search(scope: Scope, within: str | None) -> Search:
    return (Members if within else _BY_DISTANCE[scope.plan.neighbours])(Spreaders(scope, within))
