"""What rates and conditions that depend on t can do within a window of time, while the state stands still."""

import numpy as np

from mpisim.engines.stochastic.rows import LEAST_RATE
from mpisim.model.bounds import Bounds
from mpisim.model.builder import Builder
from mpisim.model.equations import Equations, Formula, Pace, Rows
from mpisim.model.rules import rule


class Window:
    """Rows for the times from the row `start` to the row `stop`. Its blocks are added to the builder.

    Each rate is at least its row in `sure`, and together they exceed those by at most `slack`. `doubts` is
    above 0 if a rate may be negative, and `turns` if a condition may change.
    """

    def __init__(self, builder: Builder, equations: Equations, rates: np.ndarray) -> None:
        conditions = equations.condition_rows
        behind = equations.needed_for(rates, conditions)
        bounds = Bounds(builder, equations, [b for b in behind if equations.pace[b.out[0]] > Pace.AT_EDGES])
        builder.blocks += bounds.blocks
        self.start, self.stop = bounds.start, bounds.stop
        self.timed = np.flatnonzero(bounds.is_timed[rates])
        conditions = conditions[bounds.is_timed[conditions]]
        self.is_needed = bool(len(self.timed) or len(conditions))

        def formula(text: str, rows: np.ndarray) -> Formula:
            low, high = Rows(bounds.rows.low[rows]), Rows(bounds.rows.high[rows])
            return rule(text, low=low, high=high, least=LEAST_RATE)

        def total(text: str, rows: np.ndarray) -> int:
            return int(builder.add_up(formula(text, rows), np.zeros(len(rows), np.int64), 1)[0])

        timed, self.sure = rates[self.timed], rates.copy()
        self.sure[self.timed] = builder.assign(formula("max(low, 0)", timed))
        self.slack = total("max(0, high) - max(low, 0)", timed)
        self.doubts = total("not low >= least", timed)
        self.turns = total("low != high", conditions)

    @property
    def tests(self) -> np.ndarray:
        return np.array([self.slack, self.doubts, self.turns])
