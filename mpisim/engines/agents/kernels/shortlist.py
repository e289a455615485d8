"""The few agents of a block who may make a transition. What they need from memory is fetched all at once."""

import numpy as np

from mpisim.engines.agents.kernels.scope import Agent, Scope, Word
from mpisim.engines.agents.kernels.search import Search
from mpisim.engines.agents.plan import WORD
from mpisim.jit import lane_math
from mpisim.jit.instructions import prefetch
from mpisim.jit.vectors import Lanes, minimum, where
from mpisim.job.agent_model import Transition
from mpisim.job.agent_rules import MAX_STEPS

BLOCK = 32 * WORD


class Shortlist:
    """`search` is that of a transition by contact."""

    def __init__(self, scope: Scope, way: Transition, search: Search | None) -> None:
        self.scope, self.code, self.way, self.search = scope, scope.code, way, search
        self._sets = scope.scratch(np.int64, BLOCK // WORD)
        model = scope.model
        inputs = model.formulas.inputs_of(*filter(None, (way.after, way.chance, *dict(way.contact).values())))
        # Those that judging it reads, or that making it is likely to.
        self._columns = [f"own {name}" for name in model.per_agent if name in inputs]
        self._columns += ["entered"] * (not way.chance) + ["salt"] * (not way.after)

    def of(self, word: Word) -> Lanes:
        return self._sets[_place_in_block(word)]

    def make(self, start: Lanes, stop: Lanes) -> None:
        if self.search:
            self._make_by_contact(self.search, start, stop)
            return
        for word in self.scope.words(start, stop):
            chosen = word.in_states([self.way.source])
            if self.way.after in self.scope.fields.values:
                chosen &= self._long_enough(word, self.scope.fixed(self.scope.fields.values[self.way.after]))
            else:
                word.fetch(chosen, self._columns)
            self._sets[_place_in_block(word)] = chosen

    def _long_enough(self, word: Word, stay: Lanes) -> Lanes:
        def latest_entry() -> Lanes:
            rows = where(stay > 0.0, minimum(lane_math.round(stay), MAX_STEPS + 1), 0.0)
            return self.scope.step.to(np.int32) - rows.to(np.int32)

        return word.those(lambda agents: agents["entered"] <= self.scope.once(self, latest_entry))

    def _make_by_contact(self, search: Search, start: Lanes, stop: Lanes) -> None:
        code, slots, found = self.code, self.scope.scratch(np.int64, BLOCK), self.code.variable(start.like(0))
        for word in self.scope.words(start, stop):
            self._sets[_place_in_block(word)] = chosen = self._exposed(search, word)
            for agent in word.each(chosen):
                slots[found.value] = agent.slot
                found.value += 1
        for at in code.range(0, found.value):
            search.fetch(Agent(self.scope, slots[at]))
            for column in self._columns:
                prefetch(self.scope.array(column).at(slots[at]))

    def _exposed(self, search: Search, word: Word) -> Lanes:
        chosen = self.code.variable(where(search.spreaders.count > 0, word.in_states([self.way.source]), 0))
        if not self.way.within:
            chosen.value &= ~word.shielded()
        with self.code.when(chosen.value != 0):
            chosen.value &= search.candidates(word)
        return chosen.value


def _place_in_block(word: Word) -> Lanes:
    return (word.first & BLOCK - 1) >> WORD.bit_length() - 1
