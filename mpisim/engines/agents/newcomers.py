"""What an agent has before it comes to life. All of it follows from its id."""

from functools import cached_property
from typing import Any

import numpy as np

from mpisim.engines.agents.groups import DrawnGroups, ListedGroups
from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.plan import ALONE, Purpose
from mpisim.engines.agents.population import Population, salt_of
from mpisim.engines.agents.traits import count_edges_up_to, trait_values
from mpisim.job.agent_rules import Rules
from mpisim.job.agent_schema import GroupTable
from mpisim.job.agent_study import AgentStudy
from mpisim.parallel.ranks import Ranks


class Newcomers:
    """Making it is collective. An identity is a row: an id, and its group of each kind."""

    def __init__(self, study: AgentStudy, rules: Rules, machine: Machine, team: Ranks) -> None:
        self._study, self._rules, self._machine, self._plan = study, rules, machine, machine.plan
        self._groups = [
            DrawnGroups(machine, source, kind, rules.agents, team)
            if isinstance(source, GroupTable)
            else ListedGroups(source["group"])
            for kind, source in enumerate(study.groups.values())
        ]

    def identities(self, ids: range) -> np.ndarray:
        return np.column_stack([np.arange(ids.start, ids.stop), *(groups.of(ids) for groups in self._groups)])

    def starts(self, identities: np.ndarray) -> np.ndarray:
        if not self._groups:
            return self.points_of(identities[:, 0])
        ids, groups = identities.T[:2]
        # One who lives alone must not take the point of the group that has its number.
        return self.points_of(np.where(groups == ALONE, ids + self._rules.agents, groups))

    def points_of(self, numbers: np.ndarray) -> np.ndarray:
        """Return (number, axis): where the group, or without groups the agent, of each number starts."""
        return _in_unit_box(self._machine, Purpose.PLACE, numbers) * self._rules.box

    def add(self, people: Population, identities: np.ndarray) -> None:
        """Add them as unborn."""
        slots, ids, starts = people.add_unborn(len(identities)), identities[:, 0], self.starts(identities)
        own = {
            name: trait_values(name, ids, self._study, self._rules, self._machine)
            for name in self._study.per_agent
        }
        values = {"salt": salt_of(ids)} | dict(zip(self._plan.axes, starts.T, strict=True))
        values |= {f"group {name}": identities[:, 1 + kind] for kind, name in enumerate(self._study.groups)}
        values |= {f"own {name}": column for name, column in own.items()}
        if self._study.bands:
            values["band"] = self._bands(own)
        if self._plan.has_many_pubs:
            values["pub"] = self._pubs.query(starts)[1]
        for name in values.keys() & people.columns:
            people.columns[name][slots] = values[name]

    @cached_property
    def _pubs(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(_random_corners(self._machine, self._rules) + self._rules.values["pub_size"] / 2)

    def _bands(self, own: dict[str, np.ndarray]) -> np.ndarray:
        bands = self._study.bands
        places = [count_edges_up_to(edges, own[name]) - 1 for name, edges in bands.items()]
        number = np.ravel_multi_index(places, [len(edges) for edges in bands.values()], mode="clip")
        return np.where(np.min(places, axis=0) < 0, self._plan.bands - 1, number)


def pub_corners(study: AgentStudy, rules: Rules) -> np.ndarray:
    """Return (pub, axis), before any intervention."""
    if rules.pubs > 1:
        return _random_corners(Machine(study, rules), rules)
    corner = [
        rules.values[f"pub_{axis}"] - rules.values["pub_size"] / 2
        for axis in "xyz"[: study.job.model.dimensions]
    ]
    return np.tile(corner, (rules.pubs, 1))


def _random_corners(machine: Machine, rules: Rules) -> np.ndarray:
    return _in_unit_box(machine, Purpose.PUB_PLACE, np.arange(rules.pubs)) * (
        rules.box - rules.values["pub_size"]
    )


def _in_unit_box(machine: Machine, purpose: Purpose, numbers: np.ndarray) -> np.ndarray:
    return np.stack([machine.uniform(purpose, axis, numbers) for axis in range(machine.plan.dimensions)]).T
