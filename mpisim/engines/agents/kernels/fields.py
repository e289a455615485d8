"""The numbers that the kernels of a case share with each other and with Python."""

from typing import NamedTuple

import numpy as np

from mpisim.engines.agents.plan import Plan
from mpisim.jit.frame import Field, Frame
from mpisim.job.agent_formulas import switch_name

# A fault is its step times this, plus the number of the limit that was broken. So the least is the first.
FAULTS_PER_STEP, NO_FAULT = 2**24, 2**52


class Switch(NamedTuple):
    """What is kept of an intervention. Times are in steps, and all start at 0."""

    is_on: Field
    starts: Field
    began: Field
    start_held: Field
    stop_held: Field
    first_on: Field
    steps_on: Field


class Fields:
    def __init__(self, frame: Frame, plan: Plan) -> None:
        def whole(count: int = 1) -> Field:
            return frame.numbers(count, np.int64)

        def real(count: int = 1) -> Field:
            return frame.numbers(count, np.float64)

        model = plan.model
        self.seed, self.replicate, self.origin = whole(), whole(), frame.numbers(1, np.uint64)
        self.step, self.last_step, self.steps_per_day = whole(), whole(), real()
        # The slots in use, and those after them that hold the next to be born.
        self.count, self.unborn = whole(), whole()
        # For each state, the first agents that start in it or an earlier one, the very first aside.
        self.first_counts = whole(len(model.states))
        # The tile holds low <= x < high. An agent that is sent to it may be up to `slack` outside.
        self.low, self.high, self.slack = real(3), real(3), real()
        self.leavers, self.spreaders = whole(), {within: whole() for within in plan.spaces}
        self.infections, self.room_for_infections = whole(), whole()
        # This rank's counts by band, and the other ranks' by state.
        self.census, self.elsewhere = whole(plan.bands * plan.counters), whole(len(model.states))
        self.searches, self.comparisons = whole(), whole()
        self.fault = whole()
        size = len(Switch._fields)
        self.switchboard = real(size * len(model.interventions))
        self.switches = [
            Switch(*(self.switchboard.part(size * number + at, 1) for at in range(size)))
            for number in range(len(model.interventions))
        ]
        common = (*model.parameters, *model.states, "t", *dict(model.formulas.common))
        self.values = {name: real() for name in common if name not in model.per_agent}
        self.values |= {switch_name(number): switch.is_on for number, switch in enumerate(self.switches)}
        lists = [
            f"{kind} {within!r}" for within in plan.spaces for kind in ("rows", "links", "heads", "screen")
        ]
        arrays = (*plan.columns, *lists, "slots", "history", "infections", "given", "result")
        self.addresses = {name: whole() for name in arrays}
        self.purpose, self.attempt = whole(), whole()
