"""The blocks that `gillespie` works out after each event."""

from dataclasses import replace

import numpy as np

from mpisim.engines.compartments.program import summed
from mpisim.engines.stochastic.emitting import rising_totals
from mpisim.engines.stochastic.window import Window
from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Block, Equations, Flow, Pace
from mpisim.model.slopes import joined_flows, with_constants_apart


class Plan:
    """An *event* is an item of a flow. It is picked in proportion to its row in `weights`.

    The `moving` blocks change with each event, and the `held` ones with the window. `builder` has the rows of
    both, and can give more.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations = with_constants_apart(equations)
        self.events: Flow = joined_flows(equations.flows)
        builder = Builder.on(equations)
        window = Window(builder, equations, self.events.amount)
        self.window = window if window.is_needed else None
        self.weights = window.sure
        # By its place among the totals, the row of each that can rise between two edges.
        rising = rising_totals(equations, self.events).tolist()
        self.totals = {place: int(summed(builder, equations.totals[place])[0]) for place in rising}
        # Read from the sheet after each event.
        of_window = (window.tests, window.sure[window.timed]) if self.window else ()
        self.kept = np.concatenate([equations.condition_rows, *of_window])
        # It stands in for the end that an event lacks.
        self.outside = builder.new_row()
        # The window's ends pass for constants, so that what depends on them alone is set apart.
        whole = with_constants_apart(builder.finish(equations))
        blocks = whole.needed_for(self.weights, self.kept, list(self.totals.values()))
        self.moving: list[Block] = [b for b in blocks if whole.pace[b.out[0]] > Pace.AT_EDGES]
        self.held = [
            b for b in blocks if whole.pace[b.out[0]] <= Pace.AT_EDGES and b.out[0] >= equations.rows
        ]
        self.builder = Builder(whole.rows)

    @property
    def equations(self) -> Equations:
        """The model, with room for the rows given out so far."""
        return replace(self._equations, rows=self.builder.rows)

    def ends(self, name: str) -> np.ndarray:
        """Return each event's source, target or counter, and last that of no event."""
        rows = np.append(getattr(self.events, name), NONE)
        return np.where(rows == NONE, self.outside, rows)
