"""One agent case on one rank, which takes many steps in a call of the kernel `run`."""

import numpy as np

from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.newcomers import Newcomers
from mpisim.engines.agents.population import Population
from mpisim.job.agent_rules import Rules
from mpisim.job.agent_study import AgentStudy
from mpisim.parallel.messages import Post
from mpisim.parallel.ranks import Ranks
from mpisim.store.infections import COLUMNS

# The most agents that a rank makes, saves or sends in one go.
BATCH = 2**16


class Epidemic:
    """Its methods are collective. `history` (step, band, counter) gets this rank's share of the counts."""

    def __init__(
        self, study: AgentStudy, rules: Rules, team: Ranks, history: np.ndarray, has_store: bool
    ) -> None:
        self.rules, self.team, self.post = rules, team, Post(team)
        self.keeps_dead = has_store and bool(study.snapshot_steps)
        machine = self.machine = Machine(study, rules, has_store)
        self.plan, self.fields = machine.plan, machine.fields
        machine.attach("history", history)
        self.people = Population(machine, capacity=3 * rules.agents // (2 * team.size) + 64)
        self.newcomers = Newcomers(study, rules, machine, team)
        self.census = machine.view(self.fields.census).reshape(history.shape[1:])
        self._gone_at_last_drop = 0
        self._infections = np.empty((0, len(COLUMNS)), np.int64)

    @property
    def step(self) -> int:
        return self.machine[self.fields.step]

    @property
    def born(self) -> int:
        """The ids in use."""
        return int(self._counts().sum())

    def begin(self) -> None:
        self._add(range(self.rules.agents))
        self._settle_in()
        self._close_row()

    def admit(self, records: np.ndarray) -> None:
        """Take in agents from a checkpoint."""
        self.people.replace(np.empty(0, np.int64), records)

    def resume(self, step: int, census: np.ndarray) -> None:
        self.machine[self.fields.step], self.census[:] = step, census * self.team.is_root
        self._settle_in()
        self._share_counts()
        self.machine.call("evaluate")

    def advance(self, last_step: int) -> None:
        """Go on towards this step, perhaps not all the way."""
        self._tidy()
        self._make_room_for_infections()
        if births := self.machine.call("run", last_step):
            # Enough for some more steps, but not many more than are likely to come.
            steps = min(self.machine[self.fields.last_step] - self.step, 16)
            first = self.born + self.people.unborn
            self._add_unborn(range(first, first + max(births, min(births * steps, BATCH))))

    def take_infections(self) -> np.ndarray:
        """Return this rank's since the last call, as rows of step, agent, source and transition."""
        rows = self._infections[: self.machine[self.fields.infections]].copy()
        self.machine[self.fields.infections] = 0
        return rows

    def _add(self, ids: range) -> None:
        self._add_unborn(ids)
        self.machine.call("welcome", self.people.unborn)

    def _add_unborn(self, ids: range) -> None:
        for first in range(0, len(ids), BATCH):
            self.newcomers.add(self.people, self.newcomers.identities(ids[first : first + BATCH]))

    def _settle_in(self) -> None:
        """Called once all the agents of the first row are there."""

    def _share_counts(self) -> None:
        """Called before the values that may depend on the counts are worked out."""

    def _close_row(self) -> None:
        self._share_counts()
        self.machine.call("close_row")

    def _counts(self) -> np.ndarray:
        """Return this rank's share for each state. It goes by where an agent was when it came or left."""
        return self.census[:, : len(self.plan.model.states)].sum(axis=0)

    def _tidy(self) -> None:
        gone = self.plan.model.gone
        if gone and not self.keeps_dead:
            now_gone = self._counts()[list(gone)].sum()
            if now_gone - self._gone_at_last_drop > self.people.count // 8:
                self.people.drop(gone)
                self._gone_at_last_drop = now_gone
        self.people.tidy(self.step)

    def _make_room_for_infections(self) -> None:
        used = self.machine[self.fields.infections]
        needed = used + self.people.count + self.people.unborn
        if self.plan.records_infections and needed > len(self._infections):
            kept, self._infections = self._infections[:used], np.empty((2 * needed, len(COLUMNS)), np.int64)
            self.machine.attach("infections", self._infections)[:used] = kept
            self.machine[self.fields.room_for_infections] = len(self._infections)
