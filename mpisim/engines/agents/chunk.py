"""Working out a chunk of agent cases on a team of ranks, with its snapshots and checkpoints."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from mpisim.engines.agents import checkpoints
from mpisim.engines.agents.epidemic import Epidemic
from mpisim.engines.agents.snapshots import write_snapshot
from mpisim.engines.protocol import Work
from mpisim.job.agent_study import AgentStudy
from mpisim.job.status import Status
from mpisim.store.checkpoints import Checkpoint
from mpisim.store.files import DamageError
from mpisim.store.layout import Buffers
from mpisim.store.snapshots import SnapshotGroup

log = logging.getLogger("mpisim")


@dataclass
class AgentChunk:
    """Every method is collective over `team`. Without a `store` there are no snapshots or checkpoints."""

    study: AgentStudy
    work: Work
    snapshot_block: int

    def __post_init__(self) -> None:
        work = self.work
        self.cases, self.team, self.pulse, self.store = (
            work.cases.tolist(),
            work.team,
            work.heartbeat,
            work.store,
        )
        self.changes = np.zeros(
            (len(self.cases), len(self.study.times), len(self.study.compartments)), np.int64
        )
        self.checkpoint = Checkpoint(self.store, work.chunk) if self.store else None
        self.snapshot_steps = self.study.snapshot_steps if self.store else range(0)
        self.last_saved = time.monotonic()

    def simulate(self) -> bool:
        """Return False if the run was stopped first."""
        first, resumed = self._resume()
        for member in range(first, len(self.cases)):
            epidemic, resumed = resumed or self._begin(member), None
            if not self._run_to_end(member, epidemic):
                return False
            del epidemic
        counts = self.team.sum(self.changes).cumsum(axis=1)
        if self.team.is_root and self.snapshot_steps:
            self._finish_snapshots(counts.sum(axis=2))
        _fill(self.work.buffers, self.work.slots, counts, self.study)
        return True

    def _epidemic(self, member: int) -> Epidemic:
        rules = self.study.rules(self.cases[member])
        return Epidemic(rules, self.team, self.changes[member], keeps_dead=bool(self.snapshot_steps))

    def _begin(self, member: int) -> Epidemic:
        epidemic = self._epidemic(member)
        epidemic.begin()
        self._snapshot_if_due(member, epidemic)
        return epidemic

    def _resume(self) -> tuple[int, Epidemic | None]:
        try:
            if not self.checkpoint or not (manifest := self.team.from_root(self.checkpoint.manifest)):
                return 0, None
            epidemic = self._epidemic(manifest.case)
            checkpoints.restore(self.checkpoint, manifest, epidemic, self.changes)
        except DamageError as error:
            if self.team.is_root:
                log.warning("%s Its cases start again.", error, extra={"from_any_rank": True})
            return 0, None
        if self.team.is_root:
            self.pulse.add_work(manifest.case * epidemic.rules.steps + manifest.step)
            log.info("Case %d resumes after step %d.", self.cases[manifest.case], manifest.step)
        return manifest.case, epidemic

    def _run_to_end(self, member: int, epidemic: Epidemic) -> bool:
        while epidemic.step < epidemic.rules.steps:
            epidemic.advance()
            self._snapshot_if_due(member, epidemic)
            self.pulse.add_work(self.team.is_root)
            is_due, stops = (
                time.monotonic() - self.last_saved >= self.work.checkpoint_every,
                self.pulse.beat(),
            )
            if self.team.size > 1:
                is_due, stops = self.team.sum(np.array([is_due, stops], np.int64)).tolist()
            if self.checkpoint and (is_due or stops):
                checkpoints.save(self.checkpoint, member, epidemic, self.changes)
                self.last_saved = time.monotonic()
            if stops:
                return False
        return True

    def _snapshots(self, member: int) -> SnapshotGroup:
        assert self.store
        return SnapshotGroup(self.store, self.cases[member], self.snapshot_block)

    def _snapshot_if_due(self, member: int, epidemic: Epidemic) -> None:
        if epidemic.step in self.snapshot_steps:
            write_snapshot(epidemic, self._snapshots(member), self.snapshot_steps.index(epidemic.step))

    def _finish_snapshots(self, born_by_case: np.ndarray) -> None:
        steps, axes = list(self.snapshot_steps), self.study.job.model.dimensions
        for member, born in enumerate(born_by_case):
            self._snapshots(member).finish(
                steps, self.study.times[steps], born[steps].tolist(), int(born[-1]), axes
            )


def _fill(buffers: Buffers, slots: np.ndarray, counts: np.ndarray, study: AgentStudy) -> None:
    for column, name in enumerate(study.variables if study.job.output.trajectories else ()):
        buffers[name][slots] = counts[..., column]
    buffers["peak"][slots] = counts.max(axis=1)
    buffers["peak_time"][slots] = study.times[counts.argmax(axis=1)]
    buffers["final"][slots] = counts[:, -1]
    buffers["status"][slots] = Status.OK
