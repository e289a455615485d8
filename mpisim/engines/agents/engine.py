"""The engine of the agent model."""

import math
from dataclasses import dataclass

import numpy as np

from mpisim.engines.protocol import Cost, Tiling, Work
from mpisim.job.agent_study import AgentStudy
from mpisim.parallel.ranks import Ranks
from mpisim.store.layout import Contents, curves_and_summaries
from mpisim.store.snapshots import MAX_BLOCK, damaged_snapshot_files

_SECONDS_PER_AGENT_STEP, _SECONDS_PER_STEP = 5e-9, 3e-5
_LEAST_AGENTS_PER_TILE = 50_000
_FILES_PER_SNAPSHOT_GROUP = 18


@dataclass(frozen=True)
class AgentEngine:
    study: AgentStudy

    def contents(self) -> Contents:
        groups = {"snapshots": damaged_snapshot_files} if self.study.snapshot_steps else {}
        return Contents("agents", curves_and_summaries(self.study, np.float64), groups=groups)

    def cost(self) -> Cost:
        study = self.study
        (alive, born), steps = study.most_agents, study.job.time.steps
        snapshots, per_snapshot = len(study.snapshot_steps), 8 * study.job.model.dimensions + 1
        blocks = snapshots * math.ceil(born / self._snapshot_block)
        # With snapshots the dead are kept.
        memory = born * (self._bytes_per_agent + per_snapshot) if snapshots else alive * self._bytes_per_agent
        cause = f"parameters.agents: a population of {alive:.3g}, births included,"
        return Cost(
            seconds=steps * (alive * _SECONDS_PER_AGENT_STEP + _SECONDS_PER_STEP),
            working_bytes=3 * 8 * len(study.compartments) * len(study.times),
            unit="steps",
            work=steps,
            snapshot_bytes=blocks * self._snapshot_block * per_snapshot,
            snapshot_files=2 * blocks + _FILES_PER_SNAPSHOT_GROUP if snapshots else 0,
            tiling=Tiling(int(memory), int(alive) // _LEAST_AGENTS_PER_TILE, cause),
        )

    def compile(self, ranks: Ranks) -> None:
        """Its kernels are compiled at their first call."""

    def solve(self, work: Work) -> bool:
        from mpisim.engines.agents.chunk import AgentChunk

        return AgentChunk(self.study, work, self._snapshot_block).simulate()

    @property
    def _bytes_per_agent(self) -> int:
        study, axes = self.study, self.study.job.model.dimensions
        has_pub = "pub_every" in study.per_agent or study.cases.probe(["pub_every"])["pub_every"].any()
        # The columns; then an allowance for the sort, the screen and the spreaders.
        return (8 * axes + 4) * (2 if has_pub else 1) + 8 * len(study.per_agent) + 9 + 24

    @property
    def _snapshot_block(self) -> int:
        born = math.ceil(self.study.most_agents[1])
        return math.ceil(born / math.ceil(born / MAX_BLOCK))
