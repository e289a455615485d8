"""Working out a chunk of agent cases on a team of ranks, with its snapshots, infections and checkpoints."""

import logging
import time
from pathlib import Path

import numpy as np

from mpisim.engines.agents.checkpoints import Checkpoints
from mpisim.engines.agents.epidemic import Epidemic
from mpisim.engines.agents.infections import InfectionLog
from mpisim.engines.agents.results import Results
from mpisim.engines.agents.snapshots import write_snapshot
from mpisim.engines.agents.tiled import TiledEpidemic
from mpisim.engines.protocol import Work
from mpisim.job.agent_study import AgentStudy
from mpisim.store.checkpoints import Checkpoint
from mpisim.store.files import DamageError
from mpisim.store.infections import InfectionGroup
from mpisim.store.snapshots import SnapshotGroup

log = logging.getLogger("mpisim")
# Steps are taken in strides of about this long, between which a run can stop.
_STRIDE_SECONDS = 0.1


class AgentChunk:
    """Every method is collective over the team. Without a store there are no groups or checkpoints."""

    def __init__(self, study: AgentStudy, work: Work, snapshot_block: int) -> None:
        self.study, self.work, self.snapshot_block = study, work, snapshot_block
        self.cases, self.team, self.heartbeat = work.cases.tolist(), work.team, work.heartbeat
        self.results, self.steps = Results(study, len(self.cases)), study.job.time.steps
        self.store = work.store or Path()
        self.checkpoints = Checkpoints(Checkpoint(self.store, work.chunk), self.cases, self.results)
        self.snapshot_steps = study.snapshot_steps if work.store else range(0)
        self.last_saved, self.stride = time.monotonic(), 1

    def simulate(self) -> bool:
        """Return False if the run was stopped first."""
        first, resumed = self._resume()
        for member in range(first, len(self.cases)):
            (epidemic, infections), resumed = resumed or self._begin(member), None
            if not self._run_to_end(member, epidemic, infections):
                return False
            self.results.take_from(epidemic, member)
            if self.team.is_root and epidemic.plan.records_infections:
                transitions = [way.name for way in self.study.model.transitions]
                infections.group.finish(infections.blocks, infections.rest, transitions)
            del epidemic
        history = self.team.sum(self.results.history)
        if self.team.is_root and self.snapshot_steps:
            self._finish_snapshots(history[..., : len(self.study.compartments)].sum(axis=(2, 3)))
        self.results.fill(self.work, history)
        return True

    def _case(self, member: int) -> tuple[Epidemic, InfectionLog]:
        kind, case = TiledEpidemic if self.team.size > 1 else Epidemic, self.cases[member]
        history, has_store = self.results.history[member], self.work.store is not None
        epidemic = kind(self.study, self.study.rules(case), self.team, history, has_store)
        return epidemic, InfectionLog(InfectionGroup(self.store, case))

    def _begin(self, member: int) -> tuple[Epidemic, InfectionLog]:
        epidemic, infections = self._case(member)
        epidemic.begin()
        self._snapshot_if_due(member, epidemic)
        return epidemic, infections

    def _resume(self) -> tuple[int, tuple[Epidemic, InfectionLog] | None]:
        try:
            manifest = self.work.store and self.team.from_root(self.checkpoints.checkpoint.manifest)
            if not manifest or manifest.case >= len(self.cases):
                return 0, None
            resumed = self._case(manifest.case)
            self.checkpoints.restore(manifest, *resumed)
        except DamageError as error:
            if self.team.is_root:
                log.warning("%s Its cases start again.", error, extra={"from_any_rank": True})
            return 0, None
        if self.team.is_root:
            self.heartbeat.add_work(manifest.case * self.steps + manifest.step)
            log.info("Case %d resumes after step %d.", self.cases[manifest.case], manifest.step)
        return manifest.case, resumed

    def _run_to_end(self, member: int, epidemic: Epidemic, infections: InfectionLog) -> bool:
        while (start := epidemic.step) < self.steps:
            began, every = time.monotonic(), self.snapshot_steps.step if self.snapshot_steps else self.steps
            epidemic.advance(min(start + self.stride, start - start % every + every, self.steps))
            seconds = time.monotonic() - began
            if epidemic.plan.records_infections:
                infections.collect(epidemic)
            if epidemic.step > start:
                self._snapshot_if_due(member, epidemic)
                self.heartbeat.add_work(self.team.is_root * (epidemic.step - start))
                if self._pause(member, epidemic, infections, (epidemic.step - start) / seconds):
                    return False
        return True

    def _pause(
        self, member: int, epidemic: Epidemic, infections: InfectionLog, steps_a_second: float
    ) -> bool:
        """Settle the next stride, write a checkpoint if one is due, and say if the run is to stop."""
        is_due, stops = (
            time.monotonic() - self.last_saved >= self.work.checkpoint_every,
            self.heartbeat.beat(),
        )
        stride = min(steps_a_second * min(_STRIDE_SECONDS, self.work.checkpoint_every), 8 * self.stride)
        is_due, stops, strides = self.team.sum(np.array([is_due, stops, stride], np.int64)).tolist()
        self.stride = max(strides // self.team.size, 1)
        if self.work.store and (is_due or stops):
            self.checkpoints.save(member, epidemic, infections)
            self.last_saved = time.monotonic()
        return bool(stops)

    def _snapshots(self, member: int) -> SnapshotGroup:
        return SnapshotGroup(self.store, self.cases[member], self.snapshot_block, self.study.compartments)

    def _snapshot_if_due(self, member: int, epidemic: Epidemic) -> None:
        if epidemic.step in self.snapshot_steps:
            write_snapshot(epidemic, self._snapshots(member), self.snapshot_steps.index(epidemic.step))

    def _finish_snapshots(self, born_by_case: np.ndarray) -> None:
        steps, axes = list(self.snapshot_steps), self.study.job.model.dimensions
        for member, born in enumerate(born_by_case):
            self._snapshots(member).finish(
                steps, self.study.times[steps], born[steps].tolist(), int(born[-1]), axes
            )
