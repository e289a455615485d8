"""The rule of contact: whether an agent catches something from its neighbours, and from which."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpisim.engines.agents.kernels import draws
from mpisim.engines.agents.kernels.scope import Agent
from mpisim.engines.agents.kernels.search import Condition, Search
from mpisim.engines.agents.plan import Purpose
from mpisim.jit.instructions import log1p
from mpisim.jit.lane_math import floor
from mpisim.jit.vectors import Lanes, minimum, where
from mpisim.job.agent_model import Transition

# Neighbours are counted this far before the logarithms are taken that say how many are needed.
_FEW = 4.0


@dataclass(frozen=True)
class Contact:
    search: Search
    way: Transition
    # Among the transitions by contact. It keys the draws.
    number: int

    def catches(self, agent: Agent) -> Lanes:
        """Say if its draw falls below 1 - Π (1 - p)^neighbours. Counting stops as soon as that is sure."""
        code = self.search.code
        caught, escape = code.variable(code.constant(0, bool)), code.variable(code.constant(0.0))
        for state, share in self.way.contact:
            most, needed = code.variable(code.constant(_FEW)), code.variable(code.constant(1.0))
            with code.loop() as go_on:
                count = self._count(agent, state, most.value)
                go_on(count > 0.0)
                p, spent = agent.value(share), code.variable(code.constant(0.0))
                agent.scope.check(self._limit(state), p)
                with code.when(p < 1.0):
                    each = log1p(-p)
                    budget = log1p(-agent.draw(Purpose.CONTACT, self.number)) - escape.value
                    needed.value = where(p > 0.0, floor(budget / each) + 1.0, math.inf)
                    spent.value = count * each
                caught.value |= count >= needed.value
                is_open = (count == most.value) & (count < needed.value) & (p > 0.0)
                escape.value += where(is_open, 0.0, spent.value)
                most.value = needed.value
                go_on(is_open)
        return caught.value

    def source(self, agent: Agent) -> Lanes:
        """Return the id of the neighbour who wins a race, in which each runs at the rate -log(1 - p)."""
        code, key = self.search.code, agent.bits(Purpose.SOURCE, self.number)
        soonest, winner = code.variable(code.constant(math.inf)), code.variable(code.constant(-1.0))
        for state, share in self.way.contact:
            least, first = code.variable(code.constant(2.0)), code.variable(code.constant(-1.0))
            for counts, other in self._spreaders(agent, state, lambda: code.constant(1, bool)):
                draw = where(counts, draws.uniform(key, other.to(np.int64)), 3.0)
                wins = (draw < least.value) | ((draw == least.value) & (other < first.value))
                least.value, first.value = where(wins, draw, least.value), where(wins, other, first.value)
            p = agent.value(share)
            with code.when((first.value >= 0.0) & (p > 0.0)):
                time = log1p(-least.value) / log1p(-minimum(p, 1 - 2.0**-53))
                winner.value = where(time < soonest.value, first.value, winner.value)
                soonest.value = minimum(time, soonest.value)
        return winner.value

    def _count(self, agent: Agent, state: int, most: Lanes) -> Lanes:
        code = self.search.code
        count = code.variable(code.index(0))
        for counts, _ in self._spreaders(agent, state, lambda: count.value.to(np.float64) < most):
            count.value += counts.to(np.int64)
        return minimum(count.value.to(np.float64), most)

    def _spreaders(self, agent: Agent, state: int, wants_more: Condition) -> Iterator[tuple[Lanes, Lanes]]:
        """Loop over spreaders, with whether each is a neighbour in this state, and its id."""
        search, scope = self.search, self.search.scope
        compared = search.code.variable(search.code.index(0))
        for row in search.rows(agent, wants_more):
            place, its_state, other = search.spreaders.read(row)
            counts = search.is_neighbour(agent, place)
            if len(scope.model.passing(self.way.within)) > 1:
                counts &= its_state == state
            if state == self.way.source:
                counts &= other != draws.as_real(agent.id)
            compared.value += 1
            yield counts, other
        scope.add(scope.fields.searches, 1)
        scope.add(scope.fields.comparisons, compared.value)

    def _limit(self, state: int) -> int:
        model = self.search.scope.model
        return model.limit_at(f"model.transitions.{self.way.name}.contact.{model.states[state]}")
