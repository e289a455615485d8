"""What the runner knows of a kind of model: what it saves, what it costs, and how it solves a chunk."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from mpisim.job.status import Remarks
from mpisim.job.windows import Windows
from mpisim.parallel.ranks import Ranks
from mpisim.store.layout import Buffers, Contents


@dataclass(frozen=True)
class Tiling:
    """For a case that several ranks can work on together."""

    memory: int
    # More ranks than this would spend their time on messages.
    useful_ranks: int
    # The key that sizes it, and what it asks for, to begin a refusal with.
    cause: str


@dataclass(frozen=True)
class Cost:
    """Estimates for one case. They follow from the job alone, since they decide the chunks."""

    seconds: float
    # Held while its chunk is solved, beside the results.
    working_bytes: int
    # A shorter chunk leaves lanes empty.
    least_chunk: int = 1
    # Progress is counted in `unit`, of which a case has `work`.
    unit: str = "cases"
    work: int = 1
    # The longest that a rank may work before it has anything to keep. 0 if a case has checkpoints.
    unbroken_seconds: float = 0.0
    snapshot_bytes: int = 0
    snapshot_files: int = 0
    tiling: Tiling | None = None


class Heartbeat(Protocol):
    def add_work(self, amount: int) -> None: ...

    def beat(self) -> bool:
        """Say if the run is to stop. Call it often, and from the thread that was given the work."""


@dataclass(frozen=True)
class Work:
    """Cases of one chunk, for one team. Without a `store` there are no snapshots or checkpoints."""

    chunk: int
    cases: np.ndarray
    # Where each case's results go along the first axis of the buffers.
    slots: np.ndarray
    buffers: Buffers
    team: Ranks
    heartbeat: Heartbeat
    store: Path | None
    checkpoint_every: float
    remarks: Remarks = field(default_factory=dict)


class Engine(Protocol):
    def contents(self) -> Contents: ...

    def cost(self) -> Cost: ...

    def compile(self, ranks: Ranks) -> None:
        """Get the kernels ready, with different ranks at work on different ones. Collective."""

    def windows(self, case: int, curve: Callable[[str], np.ndarray]) -> Windows:
        """Return when a finished case's interventions held. `curve` gives a total at the saved times."""

    def reference(self, cases: np.ndarray) -> Buffers:
        """Return these cases' trajectories and `status`, solved as closely as rounding allows."""

    def solve(self, work: Work) -> bool:
        """Fill the buffers on the team's root, and return False if the run was stopped first. Collective.

        A case's `status`, which is pending at the start, is set only once its results are whole.
        """
