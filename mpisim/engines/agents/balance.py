"""Counting each rank's work, and cutting the tiles anew when one has too much."""

import numpy as np

from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.plan import Purpose
from mpisim.engines.agents.population import Population
from mpisim.parallel.messages import Post
from mpisim.parallel.tiles import Tiles

# The unit of work is the step of one agent that only walks. These are rounded from measured times.
_PER_SPREADER, _PER_SEARCH, _PER_COMPARISON, _PER_MIGRANT = 5, 10, 1, 15
_STEPS_BETWEEN_LOOKS, _MOST_STEPS_BETWEEN_RECUTS = 3, 48
_TOLERATED = 1.1
_MOST_SAMPLED_PER_RANK, _MOST_SAMPLED = 2048, 2**18


def anchors(machine: Machine, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Return the points that say whose agents these are. They differ by a hair even in a pub of size 0."""
    if not machine.plan.has_pub:
        return points
    shifts = [machine.uniform(Purpose.ANCHOR, axis, ids) for axis in range(points.shape[1])]
    return points + (np.stack(shifts, axis=1) - 0.5) * machine[machine.fields.slack]


class Balance:
    def __init__(self, machine: Machine, people: Population, post: Post, box: float) -> None:
        self._machine, self._people, self._post, self._team, self._box = (
            machine,
            people,
            post,
            post.ranks,
            box,
        )
        # The work since the last look: on all agents alike, near spreaders, and where agents come and go.
        self._recent = np.zeros(3, np.int64)
        self._arrivals = np.empty((0, len(people.columns)))
        self._next_look = self._failures = 0
        self.work = self.recuts = 0

    def count_step(self, arrivals: np.ndarray, leavers: int) -> None:
        machine, fields, people = self._machine, self._machine.fields, self._people
        contact = _PER_SPREADER * sum(len(spreaders.rows) for spreaders in people.spreaders.values())
        contact += _PER_SEARCH * machine[fields.searches] + _PER_COMPARISON * machine[fields.comparisons]
        machine[fields.searches] = machine[fields.comparisons] = 0
        work = [people.count, contact, _PER_MIGRANT * (len(arrivals) + leavers)]
        self._recent += work
        self.work += sum(work)
        self._arrivals = arrivals

    def better_tiles(self, step: int) -> Tiles | None:
        """Collective."""
        if step < self._next_look:
            return None
        team, recent, self._recent = self._team, self._recent, np.zeros(3, np.int64)
        if team.highest(int(recent.sum())) <= _TOLERATED * team.sum(recent).sum() / team.size:
            self._next_look, self._failures = step + _STEPS_BETWEEN_LOOKS, 0
            return None
        # While recuts do not settle the matter, as with few agents, they grow rarer.
        self._next_look = step + min(1 + self._failures // 3, _MOST_STEPS_BETWEEN_RECUTS)
        self._failures += 1
        self.recuts += 1
        sample, axes = self._post.to_root(self._sample(recent)), self._machine.plan.dimensions
        return team.broadcast(
            Tiles(self._box, axes, team.size, sample[:, :axes], sample[:, axes]) if team.is_root else None
        )

    def _sample(self, work: np.ndarray) -> np.ndarray:
        """Return rows of a point and the work that it stands for."""
        people, axes = self._people, self._machine.plan.dimensions
        everyone = people.records(self._some_of(people.count))
        spreaders = people.spreaders[None].rows if None in people.spreaders else everyone[:0]
        kinds = [(everyone, -2), (spreaders, -1), (self._arrivals, -2)]
        samples = [np.empty((0, axes + 1))]
        for amount, kind in zip(work, kinds, strict=True):
            rows, id_column = kind if len(kind[0]) else kinds[0]
            if len(rows := rows[self._some_of(len(rows))]):
                points = anchors(self._machine, rows[:, :axes], rows[:, id_column])
                samples.append(np.column_stack([points, np.full(len(rows), amount / len(rows))]))
        return np.concatenate(samples)

    def _some_of(self, count: int) -> np.ndarray:
        taken = min(count, _MOST_SAMPLED_PER_RANK, max(_MOST_SAMPLED // self._team.size, 16))
        return np.arange(taken) * count // max(taken, 1)
