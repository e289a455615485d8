"""Where the members of a group are, when they may be on any ranks.

Each group has a keeper: the rank on whose first tile it started, so that most members never leave it and
the others are near. Spreaders that are away tell their keeper, which tells the ranks that have members.
"""

import numpy as np

from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.newcomers import Newcomers
from mpisim.engines.agents.plan import ALONE
from mpisim.parallel.messages import Parcel
from mpisim.parallel.ranks import Ranks
from mpisim.parallel.tiles import Tiles


class Directory:
    """Of one kind of group, those that this rank keeps. A notice is a row of group, id and rank."""

    def __init__(
        self, name: str, machine: Machine, newcomers: Newcomers, first_tiles: Tiles, team: Ranks
    ) -> None:
        self.name, self._newcomers, self._first_tiles, self._team = name, newcomers, first_tiles, team
        self._column = list(machine.plan.columns).index(f"group {name}")

    def fill(self, notices: list[np.ndarray]) -> None:
        """Begin with one notice for each member."""
        groups, ids, ranks = np.concatenate([np.empty((0, 3)), *notices]).T
        order = np.argsort(groups, kind="stable")
        self._groups, self._ranks = groups[order].astype(np.int64), ranks[order].astype(np.int32)
        self._by_id = np.argsort(ids[order], kind="stable")
        self._ids = ids[order][self._by_id]
        # The members that are away, counted by their group's number, which wraps around.
        self._away = np.zeros(1 << len(ids).bit_length(), np.int32)
        self._count_away(np.arange(len(ids)), 1)

    def notices(self, leavers: Parcel) -> Parcel:
        rows = np.column_stack([leavers.rows[:, self._column], leavers.rows[:, -2], leavers.targets])
        rows = rows[rows[:, 0] != ALONE]
        return Parcel(rows, self._keepers(rows[:, 0]))

    def take_note(self, notices: np.ndarray) -> None:
        members = self._by_id[np.searchsorted(self._ids, notices[:, 1])]
        self._count_away(members, -1)
        self._ranks[members] = notices[:, 2]
        self._count_away(members, 1)

    def for_keepers(self, spreaders: np.ndarray) -> Parcel:
        """Address this rank's spreaders that others keep. Each row gains this rank as its last number."""
        keepers = self._keepers(spreaders[:, 0])
        is_away = keepers != self._team.rank
        return Parcel(self._signed(spreaders[is_away]), keepers[is_away])

    def for_members(self, own: np.ndarray, from_others: np.ndarray) -> Parcel:
        """Address the spreaders that this rank keeps to each rank that has a member, and lacks the row."""
        may_be_split = self._away[own[:, 0].astype(np.int64) & len(self._away) - 1] > 0
        rows = np.concatenate([self._signed(own[may_be_split]), from_others])
        groups, of_row = np.unique(rows[:, 0].astype(np.int64), return_inverse=True)
        of_member, members = _matches(self._groups, groups)
        of_pair, ranks = np.divmod(
            np.unique(of_member * self._team.size + self._ranks[members]), self._team.size
        )
        which, pairs = _matches(of_pair, of_row)
        is_new = ranks[pairs] != rows[which, -1]
        return Parcel(rows[which[is_new], :-1], ranks[pairs[is_new]])

    def _keepers(self, groups: np.ndarray) -> np.ndarray:
        return self._first_tiles.owners(self._newcomers.points_of(groups))

    def _signed(self, rows: np.ndarray) -> np.ndarray:
        return np.column_stack([rows, np.full(len(rows), self._team.rank)])

    def _count_away(self, members: np.ndarray, change: int) -> None:
        away = members[self._ranks[members] != self._team.rank]
        np.add.at(self._away, self._groups[away] & len(self._away) - 1, np.int32(change))


def _matches(rising: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all pairs of places, in `wanted` and in `rising`, that hold the same number."""
    starts = np.searchsorted(rising, wanted)
    counts = np.searchsorted(rising, wanted, "right") - starts
    which = np.repeat(np.arange(len(wanted)), counts)
    return which, np.arange(len(which)) + (starts - counts.cumsum() + counts)[which]
