"""Who infected whom, on its way from the ranks to the store. The root keeps less than a block."""

from dataclasses import dataclass, field

import numpy as np

from mpisim.engines.agents.epidemic import Epidemic
from mpisim.store.infections import COLUMNS, InfectionGroup


@dataclass
class InfectionLog:
    group: InfectionGroup
    blocks: int = 0
    rest: np.ndarray = field(default_factory=lambda: np.empty((0, len(COLUMNS)), np.int64))

    def collect(self, epidemic: Epidemic) -> None:
        """Collective."""
        rows = epidemic.post.to_root(epidemic.take_infections()).astype(np.int64)
        self.rest = np.concatenate([self.rest, rows[np.lexsort((rows[:, 1], rows[:, 0]))]])
        while len(self.rest) >= self.group.block:
            self.group.write_block(self.blocks, self.rest[: self.group.block])
            self.blocks, self.rest = self.blocks + 1, self.rest[self.group.block :]
