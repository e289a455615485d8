"""The engine of agent models."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpisim.engines.agents.plan import Plan
from mpisim.engines.protocol import Cost, Tiling, Work
from mpisim.engines.variables import LOG_LIKELIHOOD, date_coordinate, window_variables
from mpisim.errors import InputError
from mpisim.job.agent_study import AgentStudy
from mpisim.job.windows import Windows
from mpisim.parallel.ranks import Ranks
from mpisim.store import infections
from mpisim.store.arrays import Array
from mpisim.store.layout import Buffers, Contents, GroupCheck, curves_and_summaries
from mpisim.store.snapshots import MAX_BLOCK, damaged_snapshot_files

_SECONDS_PER_AGENT_STEP, _SECONDS_PER_STEP = 5e-9, 3e-5
_LEAST_AGENTS_PER_TILE = 50_000
_FILES_PER_SNAPSHOT_GROUP, _FILES_PER_INFECTION_GROUP = 18, 10
# Beside an agent's columns: for the sort, the screen and the spreaders; and for each kind of group.
_SPARE_BYTES, _SPARE_BYTES_PER_GROUP = 24, 40


@dataclass(frozen=True)
class AgentEngine:
    study: AgentStudy

    def contents(self) -> Contents:
        study, variables = self.study, curves_and_summaries(self.study, np.float64)
        bands = {name: len(edges) for name, edges in study.bands.items()}
        for name in variables.keys() & study.variables:
            variables[name] = replace(variables[name], sizes=bands | variables[name].sizes)
        lowest = {"long_name": "lowest value of the band"}
        coordinates = {name: Array.known((name,), edges, lowest) for name, edges in study.bands.items()}
        coordinates |= date_coordinate(study)
        if names := [one.name for one in study.model.interventions if one.name]:
            coordinates["intervention"] = Array.known(("intervention",), np.array(names, object))
            variables |= window_variables(len(names))
        if study.job.output.log_likelihood:
            variables["log_likelihood"] = LOG_LIKELIHOOD
        groups: dict[str, GroupCheck] = {"snapshots": damaged_snapshot_files} if study.snapshot_steps else {}
        if study.job.output.infections:
            groups["infections"] = infections.damaged_infection_files
        return Contents("agents", variables, coordinates, groups)

    def cost(self) -> Cost:
        study, plan = self.study, self._largest_plan
        (alive, born), steps = study.most_agents, study.job.time.steps
        snapshots, per_snapshot = len(study.snapshot_steps), 8 * plan.dimensions + 1
        blocks = snapshots * math.ceil(born / self._snapshot_block)
        per_agent = sum(np.dtype(dtype).itemsize for dtype in plan.columns.values())
        per_agent += _SPARE_BYTES + _SPARE_BYTES_PER_GROUP * len(plan.groups)
        # With snapshots the dead are kept.
        memory = born * (per_agent + per_snapshot) if snapshots else alive * per_agent
        cause = f"parameters.agents: a population of {alive:.3g}, births included,"
        size, files = (
            blocks * self._snapshot_block * per_snapshot,
            2 * blocks + _FILES_PER_SNAPSHOT_GROUP * (snapshots > 0),
        )
        if plan.records_infections:
            # For one infection an agent.
            size += int(born) * sum(np.dtype(dtype).itemsize for dtype in infections.COLUMNS.values())
            files += len(infections.COLUMNS) * math.ceil(born / infections.BLOCK) + _FILES_PER_INFECTION_GROUP
        return Cost(
            seconds=steps * (alive * _SECONDS_PER_AGENT_STEP + _SECONDS_PER_STEP),
            working_bytes=3 * 8 * plan.bands * plan.counters * len(study.times),
            unit="steps",
            work=steps,
            snapshot_bytes=size,
            snapshot_files=files,
            tiling=Tiling(int(memory), int(alive) // _LEAST_AGENTS_PER_TILE, cause),
        )

    def compile(self, ranks: Ranks) -> None:
        """Each rank emits the kernels of its first case, which takes less than a second."""

    def solve(self, work: Work) -> bool:
        from mpisim.engines.agents.chunk import AgentChunk

        return AgentChunk(self.study, work, self._snapshot_block).simulate()

    def reference(self, cases: np.ndarray) -> Buffers:
        raise InputError("agents follow no equations, so they have no reference solution.")

    def windows(self, case: int, curve: Callable[[str], np.ndarray]) -> Windows:
        from mpisim.engines.agents.replay import replay_interventions

        return replay_interventions(self.study, case, curve) if self.study.model.interventions else {}

    @property
    def _largest_plan(self) -> Plan:
        return Plan.of(self.study, self.study.has_pub * int(np.max(self.study.probe("pubs")["pubs"])), True)

    @property
    def _snapshot_block(self) -> int:
        born = math.ceil(self.study.most_agents[1])
        return math.ceil(born / math.ceil(born / MAX_BLOCK))
