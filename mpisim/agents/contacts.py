"""Passing the infection on, within one tile."""

from collections.abc import Callable

import numpy as np

from mpisim.agents.all_pairs import infect_in_blocks, infect_naively
from mpisim.agents.cells import CellSearch
from mpisim.agents.columns import Region
from mpisim.agents.population import Population


class Contacts:
    def __init__(self, neighbours: str, region: Region) -> None:
        checks: dict[str, Callable[..., None]] = {
            "cells": CellSearch(region),
            "blocked": infect_in_blocks,
            "naive": infect_naively,
        }
        self._check = checks[neighbours]

    def infect(self, people: Population, spreaders: np.ndarray, step: int, tally: np.ndarray) -> None:
        if len(spreaders):
            self._check(people.columns, people.count, spreaders, people.law, step, tally)
