"""Adaptive steps for a stream of cases: a lane whose case is over takes the next one at once."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from mpisim.engines.ode.control import Control, Events, build_advance, build_restart
from mpisim.engines.ode.dense import Dense, build_save, locate_peaks
from mpisim.engines.ode.roster import (
    GAVE_UP,
    NOT_FINITE,
    Roster,
    admit,
    report,
    roster_memory,
    switch_interventions,
    verdict,
)
from mpisim.engines.ode.system import REGREW, STIFF, Batch, Results, Settings, System
from mpisim.jit.lane_access import scratch
from mpisim.jit.options import inline
from mpisim.jit.scalars import is_raised, lowest_bit

_UNDER_WAY = 0


def build(system: System, stepper: ModuleType) -> Callable[[Batch, Settings, Results], None]:
    width, eps = system.width, float(np.finfo(system.real).eps)
    new_cases, new_inputs, new_state = roster_memory(system)
    new_row, new_polynomial = scratch(np.float64, width), scratch(system.real, 5, system.variables, width)
    restart, advance, save = build_restart(system), build_advance(system, stepper), build_save(system)
    can_hand_over = not stepper.IS_STIFF

    @inline
    def trouble(events: Events, lane: int) -> int:
        if events.lost >> lane & 1:
            return GAVE_UP
        if events.regrown >> lane & 1:
            return REGREW
        if not (events.stiff | events.stuck) >> lane & 1:
            return _UNDER_WAY
        if can_hand_over:
            return STIFF
        return NOT_FINITE if events.overflown >> lane & 1 else GAVE_UP

    @inline
    def solve(batch: Batch, settings: Settings, results: Results) -> None:
        roster = Roster(new_cases(), new_inputs(), new_state(), new_state(), new_state(), new_state())
        control = Control(
            new_row(), new_row(), new_row(), new_row(), new_row(), new_state(), new_state(), new_state()
        )
        dense = Dense(new_polynomial(), new_row(), new_row(), new_cases(), new_row())
        waiting, busy, restarts = 0, 0, False
        while not is_raised(batch.halt):
            while waiting < len(batch.slots) and lowest_bit(~busy) < width:
                lane = lowest_bit(~busy)
                _begin(roster, control, dense, lane, batch, waiting)
                waiting, busy, restarts = waiting + 1, busy | 1 << lane, True
            if not busy:
                break
            if restarts:
                restart(roster, control)
            events, restarts = advance(roster, control, dense, batch, settings), False

            lanes = busy & events.saves
            while lanes:
                lane, lanes = lowest_bit(lanes), lanes & lanes - 1
                save(dense, lane, control.time[lane], batch, results, batch.slots[roster.case[lane]])
            lanes = busy & events.crests
            while lanes:
                lane, lanes = lowest_bit(lanes), lanes & lanes - 1
                locate_peaks(dense, roster, lane)
            lanes = busy & (events.arrivals | events.regrown | events.lost | events.stiff | events.stuck)
            while lanes:
                lane, lanes = lowest_bit(lanes), lanes & lanes - 1
                status = trouble(events, lane)
                if status == _UNDER_WAY and control.time[lane] < batch.end:
                    _cross_edge(roster, control, lane, batch)
                    restarts = True
                    continue
                status = status or verdict(
                    roster, lane, len(batch.initial), settings.atol, settings.rtol, eps
                )
                _finish(roster, dense, lane, batch, results, status)
                busy &= ~(1 << lane)

    return solve


@inline
def _begin(roster: Roster, control: Control, dense: Dense, lane: int, batch: Batch, case: int) -> None:
    admit(roster, lane, batch, case)
    control.time[lane] = control.attempts[lane] = control.stiff_steps[lane] = 0.0
    for row in range(len(roster.state)):
        control.ceiling[row, lane], control.has_sunk[row, lane] = np.inf, 0.0
    dense.saved[lane], dense.next_save[lane] = 0, batch.saves[0]
    _cross_edge(roster, control, lane, batch)


@inline
def _cross_edge(roster: Roster, control: Control, lane: int, batch: Batch) -> None:
    control.stop[lane] = min(switch_interventions(roster, lane, batch, control.time[lane]), batch.end)
    control.step[lane] = 0.0


@inline
def _finish(roster: Roster, dense: Dense, lane: int, batch: Batch, results: Results, status: int) -> None:
    report(roster, lane, batch, results, status)
    slot, length = batch.slots[roster.case[lane]], results.trajectories.shape[2]
    results.newton_iterations[slot] = 0.0
    for row in range(len(roster.state) if length else 0):
        for save in range(dense.saved[lane], length):
            results.trajectories[row, slot, save] = np.nan
        # The polynomial gives the last value only to rounding, and `final` should equal it.
        if status < NOT_FINITE and batch.saves[length - 1] == batch.end:
            results.trajectories[row, slot, length - 1] = roster.state[row, lane]
