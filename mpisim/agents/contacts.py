"""Passing the infection on, within one tile."""

from collections.abc import Callable

import numpy as np

from mpisim.agents.all_pairs import infect_in_blocks, infect_naively
from mpisim.agents.cells import CellSearch, at_least
from mpisim.agents.columns import Region
from mpisim.agents.exposure import list_infected, list_spreaders
from mpisim.agents.population import Population


class Contacts:
    def __init__(self, neighbours: str, region: Region) -> None:
        checks: dict[str, Callable[..., None]] = {
            "cells": CellSearch(region),
            "blocked": infect_in_blocks,
            "naive": infect_naively,
        }
        self._check, self._spreaders = checks[neighbours], np.empty((0, 3))

    def sources(self, people: Population) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots of the infected, and the positions (n, 3) of those that can pass it on.

        Both are views of memory that the next step uses again.
        """
        infected = people.slot_list[: list_infected(people.columns, people.count, people.slot_list)]
        self._spreaders = at_least(self._spreaders, len(infected))
        return infected, self._spreaders[
            : list_spreaders(people.columns, infected, people.law, self._spreaders)
        ]

    def infect(self, people: Population, spreaders: np.ndarray, step: int, tally: np.ndarray) -> None:
        if len(spreaders):
            self._check(people.columns, people.count, spreaders, people.law, step, tally)
