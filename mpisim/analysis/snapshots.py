"""The snapshots of one case of an agent study."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import xarray as xr

from mpisim.analysis.view import View, reading
from mpisim.errors import InputError
from mpisim.job.agent_rules import Rules
from mpisim.job.agent_study import AgentStudy
from mpisim.store.datasets import open_snapshots
from mpisim.store.snapshots import MAX_BLOCK, NOT_YET_BORN


@dataclass(frozen=True)
class Snapshot:
    """Agents that have been born. `state` counts along the study's `compartments`."""

    ids: np.ndarray
    position: np.ndarray
    state: np.ndarray


@dataclass(frozen=True)
class Snapshots:
    label: str
    dataset: xr.Dataset
    study: AgentStudy
    rules: Rules

    @property
    def agents(self) -> int:
        """All that are ever born."""
        return self.dataset.sizes["agent"]

    @property
    def dimensions(self) -> int:
        return self.dataset.sizes["axis"]

    def pub_corners(self) -> np.ndarray:
        from mpisim.engines.agents.newcomers import pub_corners

        return pub_corners(self.study, self.rules)

    def blocks(self, step: int) -> Iterator[Snapshot]:
        for first in range(0, self.agents, MAX_BLOCK):
            yield self.read(step, range(first, min(first + MAX_BLOCK, self.agents)))

    def read(self, step: int, ids: range) -> Snapshot:
        where = {"step": self.study.snapshot_steps.index(step), "agent": slice(ids.start, ids.stop, ids.step)}
        with reading(self.label):
            position, state = (
                self.dataset.variables[name].isel(where).values for name in ("position", "state")
            )
        born = state > NOT_YET_BORN
        return Snapshot(
            np.arange(ids.start, ids.stop, ids.step)[born], position[born], state[born].astype(np.int8)
        )


def check_has_snapshots(view: View) -> None:
    if not view.study.snapshot_steps:
        raise InputError(f"{view.label}: {view.study.without_snapshots}")
    for name in view.chosen.keys() & view.study.strata:
        raise InputError(f"--sel {name}: snapshots do not say which band an agent is in. Leave it out.")
    if view.path is None:
        raise InputError(f"{view.label}: holds no snapshots, since only a store does. Give the store's path.")


def snapshots_of(view: View) -> Snapshots:
    """Return those of the view's one case."""
    check_has_snapshots(view)
    assert view.path
    case, study = view.case_numbers().item(), cast(AgentStudy, view.study)
    return Snapshots(view.label, open_snapshots(view.path, case), study, study.rules(case))
