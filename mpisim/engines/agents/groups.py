"""Which group each agent is in. Groups are numbered from 0, and no rank holds those of all agents."""

import numpy as np

from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.plan import ALONE, Purpose
from mpisim.engines.agents.traits import choose
from mpisim.job.agent_schema import GroupTable
from mpisim.parallel.ranks import Ranks

# Sizes are drawn in blocks of about this many members.
_MEMBERS_PER_BLOCK = 2**15
_SHUFFLED_TOGETHER = 2**18


class DrawnGroups:
    """The first agents stand in a line, and each group takes the next few. Making it is collective.

    For the first kind of group the line is in the order of ids. For the others it is shuffled, so that
    those who live together do not work together too.
    """

    def __init__(self, machine: Machine, table: GroupTable, kind: int, agents: int, team: Ranks) -> None:
        self._machine, self._table, self._kind, self._agents = machine, table, kind, agents
        mean = np.average(table.sizes or (), weights=table.weights)
        self._per_block = int(min(_MEMBERS_PER_BLOCK, agents) / mean) + 1
        self._starts = np.zeros(1, np.int64)
        while (missing := agents - self._starts[-1]) > 0:
            first = len(self._starts) - 1
            totals = np.zeros(int(missing / (mean * self._per_block)) + 1, np.int64)
            for block in team.share(range(len(totals))):
                totals[block] = self._sizes(first + block, first + block + 1).sum()
            self._starts = np.append(self._starts, self._starts[-1] + team.sum(totals).cumsum())

    def of(self, ids: range) -> np.ndarray:
        groups = np.full(len(ids), ALONE)
        places = (
            self._places(ids.start, min(ids.stop, self._agents)) if ids and ids.start < self._agents else ()
        )
        if len(places):
            first, last = np.searchsorted(self._starts, [np.min(places), np.max(places)], "right") - 1
            sizes = self._sizes(first, last + 1)
            in_line = np.repeat(np.arange(len(sizes)) + first * self._per_block, sizes)
            groups[: len(places)] = in_line[places - self._starts[first]]
        return groups

    def _sizes(self, first_block: int, end_block: int) -> np.ndarray:
        groups = np.arange(first_block * self._per_block, end_block * self._per_block)
        shares = self._machine.uniform(Purpose.GROUP_SIZE, self._kind, groups)
        return choose(self._table.sizes or [], self._table.weights, shares)

    def _places(self, start: int, stop: int) -> np.ndarray:
        if not self._kind:
            return np.arange(start, stop)
        first, places = start - start % _SHUFFLED_TOGETHER, []
        for low in range(first, stop, _SHUFFLED_TOGETHER):
            ids = np.arange(low, min(low + _SHUFFLED_TOGETHER, self._agents))
            places.append(
                low + np.argsort(self._machine.uniform(Purpose.GROUP_ORDER, self._kind, ids), kind="stable")
            )
        return np.concatenate(places)[start - first : stop - first]


class ListedGroups:
    def __init__(self, groups: np.ndarray) -> None:
        self._groups = groups

    def of(self, ids: range) -> np.ndarray:
        listed = self._groups[ids.start : ids.stop]
        return np.pad(listed, (0, len(ids) - len(listed)), constant_values=ALONE)
