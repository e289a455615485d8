"""One agent case on a team of ranks: the order of events in a step."""

from collections.abc import Iterator

import numpy as np

from mpisim.engines.agents.columns import DEAD, Region, law_of
from mpisim.engines.agents.contacts import neighbour_check
from mpisim.engines.agents.exposure import reach_of
from mpisim.engines.agents.life_cycle import create, die_and_count_births
from mpisim.engines.agents.motion import move_and_gather
from mpisim.engines.agents.population import Population
from mpisim.job.agent_rules import Rules
from mpisim.parallel.ranks import Ranks
from mpisim.parallel.tiles import Tile

# The most agents that a rank makes, saves or sends for a snapshot in one go.
BATCH = 2**18


class Epidemic:
    """Every method is collective. `changes[step]` is this rank's share of the change in S, I, R and D."""

    def __init__(self, rules: Rules, team: Ranks, changes: np.ndarray, keeps_dead: bool) -> None:
        self.rules, self.team, self.changes, self.keeps_dead = rules, team, changes, keeps_dead
        self.law, self.tile = law_of(rules), Tile(team, rules.box, rules.dimensions)
        self.region = Region(self.tile.low, self.tile.high)
        self.people = Population(self.law, capacity=3 * rules.agents // (2 * team.size) + 64)
        self.infect = neighbour_check(rules.neighbours, self.region)
        self.step = self.born = self._deaths_since_clearing = 0

    def begin(self) -> None:
        self._add_agents(self.rules.agents)

    def advance(self) -> None:
        self.step += 1
        people, law, step, tally = self.people, self.law, self.step, self.changes[self.step]
        people.tidy(self.region)
        if law.birth_rate or law.death_rate:
            births = die_and_count_births(people.columns, people.count, law, step, tally)
            # Only the number of births is shared, so the newborn's ids do not depend on the tiles.
            self._add_agents(int(self.team.sum(np.array([births]))[0]) if law.birth_rate else 0)
        # Recovery is part of this pass, but comes after an agent is listed as a spreader.
        left, found = move_and_gather(
            people.columns, people.count, law, step, self.region, people.slot_list, people.point_list, tally
        )
        spreaders = people.point_list[:found]
        if self.team.size > 1:
            spreaders = np.concatenate([spreaders, self.tile.exchange_halo(spreaders, reach_of(law))])
            self._migrate(people.slot_list[:left])
        if len(spreaders):
            self.infect(people.columns, people.count, spreaders, law, step, tally)
        self._clear_dead(tally[DEAD])

    def admit(self, records: np.ndarray) -> None:
        """Take in agents that may belong to any tile."""
        self.people.replace(np.empty(0, np.int64), self.tile.migrate(records))

    def batches(self, count: int) -> Iterator[slice]:
        """Cut this rank's `count` items into as many batches as every other rank has."""
        for first in range(0, max(self.team.gather(count)), BATCH):
            yield slice(first, first + BATCH)

    def _add_agents(self, count: int) -> None:
        # Each rank makes its share of the ids, and sends them on to their tiles as it goes.
        for first in range(self.born, self.born + count, BATCH * self.team.size):
            ids = range(first, min(first + BATCH * self.team.size, self.born + count))
            slots = create(self.people, self.team.share(ids), self.rules, self.step, self.changes[self.step])
            if self.team.size > 1:
                owners = self.tile.owners(self.people.columns.reals[:, slots].T)
                self._migrate(slots.start + np.flatnonzero(owners != self.team.rank))
        self.born += count

    def _migrate(self, slots: np.ndarray) -> None:
        self.people.replace(slots, self.tile.migrate(self.people.records(slots)))

    def _clear_dead(self, deaths: int) -> None:
        self._deaths_since_clearing += deaths
        if self._deaths_since_clearing > self.people.count // 8 and not self.keeps_dead:
            self.people.drop_dead()
            self._deaths_since_clearing = 0
