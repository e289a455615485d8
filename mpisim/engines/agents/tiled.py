"""One agent case on several ranks: the kernels of a step, with messages between them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpisim.engines.agents.balance import Balance, anchors
from mpisim.engines.agents.directory import Directory
from mpisim.engines.agents.epidemic import BATCH, Epidemic
from mpisim.parallel.messages import Parcel
from mpisim.parallel.ranks import Ranks
from mpisim.parallel.tiles import Tiles


def batches(team: Ranks, count: int) -> Iterator[slice]:
    """Cut this rank's `count` items into as many batches as every other rank has. Collective."""
    for first in range(0, team.highest(count), BATCH):
        yield slice(first, first + BATCH)


class TiledEpidemic(Epidemic):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.balance = Balance(self.machine, self.people, self.post, self.rules.box)
        self._use(Tiles(self.rules.box, self.plan.dimensions, self.team.size))
        self._directories = [
            Directory(name, self.machine, self.newcomers, self.tiles, self.team) for name in self.plan.groups
        ]
        self._born = 0

    @property
    def born(self) -> int:
        return self._born

    def admit(self, records: np.ndarray) -> None:
        super().admit(*self.post.exchange(Parcel(records, self._owners(records))))

    def advance(self, last_step: int) -> None:
        while self.step < last_step:
            self._tidy()
            self._take_step()
            if tiles := self.balance.better_tiles(self.step):
                self._recut(tiles)

    def _take_step(self) -> None:
        machine = self.machine
        machine[self.fields.step] += 1
        births = machine.call("count_births")
        machine.call("die")
        if machine.world("birth_rate") > 0:
            # Only the number of births is shared, so the newborn's ids do not depend on the tiles.
            self._add(range(self._born, self._born + self.team.sum(np.array([births])).item()))
        machine.call("move")
        self._exchange()
        self._make_room_for_infections()
        machine.call("judge")
        self._close_row()

    def _exchange(self) -> None:
        """Leavers go to their new tiles, and spreaders to wherever they may have neighbours."""
        people, slots, directories = self.people, self.people.leavers(), self._directories
        leavers, spreaders = self._addressed(slots), people.spreaders
        parcels = [leavers, self._halo(), *(one.notices(leavers) for one in directories)]
        parcels += [one.for_keepers(spreaders[one.name].rows) for one in directories]
        arrivals, halo, *rest = self.post.exchange(*parcels)
        people.replace(slots, arrivals)
        if None in spreaders:
            spreaders[None].add(halo)
        for one, notices in zip(directories, rest, strict=False):
            one.take_note(notices)
        if directories:
            visitors = zip(directories, rest[len(directories) :], strict=True)
            relayed = [one.for_members(spreaders[one.name].rows, theirs) for one, theirs in visitors]
            for one, rows in zip(directories, self.post.exchange(*relayed), strict=True):
                spreaders[one.name].add(rows)
        self.balance.count_step(arrivals, len(slots))

    def _halo(self) -> Parcel:
        if None not in self.people.spreaders:
            return Parcel(np.empty((0, 1)), np.empty(0, np.int64))
        rows, slack = self.people.spreaders[None].rows, self.machine[self.fields.slack]
        listed = np.empty(len(rows) + 1, np.int64)
        border = rows[listed[: self.machine.call("list_border", result=listed)]]
        which, ranks = self.tiles.within_reach(border, self.machine.world("radius") + 2 * slack)
        elsewhere = ranks != self.team.rank
        return Parcel(border[which[elsewhere]], ranks[elsewhere])

    def _addressed(self, slots: np.ndarray) -> Parcel:
        records = self.people.records(slots)
        return Parcel(records, self._owners(records))

    def _owners(self, records: np.ndarray) -> np.ndarray:
        return self.tiles.owners(anchors(self.machine, records[:, : self.plan.dimensions], records[:, -2]))

    def _use(self, tiles: Tiles) -> None:
        self.tiles, axes = tiles, self.plan.dimensions
        self.machine.view(self.fields.low)[:axes] = tiles.low[self.team.rank]
        self.machine.view(self.fields.high)[:axes] = tiles.high[self.team.rank]

    def _recut(self, tiles: Tiles) -> None:
        self._use(tiles)
        # From the end, so that those who fill the holes have been looked at already.
        count = self.people.count
        for batch in reversed(list(batches(self.team, count))):
            slots = np.arange(*batch.indices(count))
            points = np.column_stack([self.people[axis][slots] for axis in self.plan.axes])
            slots = slots[
                tiles.owners(anchors(self.machine, points, self.people.ids(slots))) != self.team.rank
            ]
            leavers = self._addressed(slots)
            arrivals, *notices = self.post.exchange(
                leavers, *(one.notices(leavers) for one in self._directories)
            )
            self.people.replace(slots, arrivals)
            for one, theirs in zip(self._directories, notices, strict=True):
                one.take_note(theirs)

    def _add(self, ids: range) -> None:
        super()._add(ids)
        self._born = ids.stop

    def _add_unborn(self, ids: range) -> None:
        """Each rank finds out where its share of them start, and they are made there."""
        for first in range(0, len(ids), BATCH * self.team.size):
            identities = self.newcomers.identities(
                self.team.share(ids[first : first + BATCH * self.team.size])
            )
            (own,) = self.post.exchange(
                Parcel(identities, self.tiles.owners(self.newcomers.starts(identities)))
            )
            self.newcomers.add(self.people, own.astype(np.int64))

    def _settle_in(self) -> None:
        self._born = int(self.team.sum(self._counts()).sum())
        for one in self._directories:
            parts = batches(self.team, self.people.count)
            here = (
                Parcel(rows := self.people.records(batch), np.full(len(rows), self.team.rank))
                for batch in parts
            )
            one.fill([self.post.exchange(one.notices(parcel))[0] for parcel in here])

    def _share_counts(self) -> None:
        if self.plan.model.uses_counts:
            self.machine.view(self.fields.elsewhere)[:] = self.team.sum(self._counts()) - self._counts()
