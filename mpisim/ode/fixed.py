"""Fixed steps for a block of cases at a time. Places in time count steps: day = place × dt."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from mpisim.jit.lane_access import caster, full_like, loader, scratch, signs_differ, store
from mpisim.jit.lanes import Lanes, minimum, where
from mpisim.jit.options import inline
from mpisim.jit.scalars import is_raised, keep_in_memory, prefetch
from mpisim.ode.roster import (
    GAVE_UP,
    Roster,
    admit,
    build_record,
    report,
    roster_memory,
    switch_interventions,
    verdict,
)
from mpisim.ode.system import Batch, Results, Settings, System

_STEPS_BETWEEN_HALT_CHECKS = 4096


class Block(NamedTuple):
    roster: Roster
    place: np.ndarray  # lanes differ only inside a step that an edge splits
    next_edge: np.ndarray
    iterations: np.ndarray
    fall: np.ndarray  # negative where a variable was last seen rising
    saved: np.ndarray  # the state at a saved time between two steps


def build(system: System, stepper: ModuleType) -> Callable[[Batch, Settings, Results], None]:
    width, eps = system.width, float(np.finfo(system.real).eps)
    new_cases, new_inputs, new_state = roster_memory(system)
    new_row = scratch(np.float64, width)
    whole_steps, reach = _build_steps(system, stepper.build(system))

    @inline
    def march(block: Block, batch: Batch, settings: Settings, results: Results) -> None:
        done, save = 0.0, 0
        while not is_raised(batch.halt):
            while batch.saves[save] <= done:
                _write(block.roster, block.roster.state, batch, results, save)
                save += 1
            if done >= batch.end:
                break
            event = min(batch.saves[save], _pass_edges(block, batch), batch.end)
            if event >= done + 1:
                until = np.floor(min(event, done + _STEPS_BETWEEN_HALT_CHECKS))
                whole_steps(block, done, until, settings)
            else:
                until = min(done + 1, batch.end)
                while reach(block, batch, min(batch.saves[save], until), until, settings):
                    _write(block.roster, block.saved, batch, results, save)
                    save += 1
            done = until

    @inline
    def solve(batch: Batch, settings: Settings, results: Results) -> None:
        roster = Roster(new_cases(), new_inputs(), new_state(), new_state(), new_state(), new_state())
        block = Block(roster, new_row(), new_row(), new_row(), new_state(), new_state())
        for first in range(0, len(batch.slots), width):
            for lane in range(width):
                # Spare lanes repeat the last case.
                admit(roster, lane, batch, min(first + lane, len(batch.slots) - 1))
                block.place[lane] = block.next_edge[lane] = block.iterations[lane] = 0.0
            march(block, batch, settings, results)
            for lane in range(width):
                status = verdict(roster, lane, len(batch.initial), 0.0, 0.0, eps)
                converged = block.iterations[lane] < np.inf
                report(roster, lane, batch, results, status if converged else GAVE_UP)
                slot = batch.slots[roster.case[lane]]
                results.newton_iterations[slot] = block.iterations[lane] if converged else np.nan

    return solve


def _build_steps(system: System, step: Callable[..., tuple[Lanes, Lanes]]) -> tuple[Callable, Callable]:
    load_state, load_inputs = loader(system.variables, system.width), loader(system.inputs, system.width)
    load_row, real, double = loader(1, system.width), caster(system.real), caster(np.float64)
    record = build_record(system)

    @inline
    def whole_steps(block: Block, done: float, until: float, settings: Settings) -> None:
        """The hot loop: steps that hold no event. Extremes lie only where some variable turns."""
        y, inputs = load_state(block.roster.state), load_inputs(block.roster.inputs)
        iterations = full_like(real(load_row(block.place)), 0.0)
        h = full_like(iterations, settings.dt)
        for count in range(int(done), int(until)):
            t = full_like(h, count * settings.dt)
            new, iterations = step(t, y, h, inputs, settings, iterations)
            if signs_differ(y - new, load_state(block.fall)):
                # Held in registers, the extremes would push the state out of them.
                keep_in_memory()
                store(block.fall, y - new)
                record(block.roster, y, t)
            y = new
        record(block.roster, y, full_like(h, until * settings.dt))
        store(block.roster.state, y)
        store(block.iterations, load_row(block.iterations) + double(iterations))
        store(block.place, full_like(load_row(block.place), until))

    @inline
    def reach(block: Block, batch: Batch, target: float, until: float, settings: Settings) -> bool:
        """Step to `target`, splitting at each lane's edges. Return whether it lies before `until`.

        Such a target is a saved time. It is reached by a side step, which has the method's own
        order and leaves the grid as it was.
        """
        roster = block.roster
        while True:
            splits = _pass_edges(block, batch) < target
            place, edge, y = load_row(block.place), load_row(block.next_edge), load_state(roster.state)
            goal = where(edge < target, edge, place) if splits else full_like(place, target)
            t, h = real(place * settings.dt), real((goal - place) * settings.dt)
            new, iterations = step(t, y, h, load_inputs(roster.inputs), settings, full_like(h, 0.0))
            is_side_step = target < until and not splits
            counts = (double(iterations) == np.inf) if is_side_step else (goal > place)
            store(block.iterations, load_row(block.iterations) + where(counts, double(iterations), 0.0))
            if is_side_step:
                store(block.saved, new)
                store(roster.lowest, minimum(new, load_state(roster.lowest)))
                return True
            y = where(goal > place, new, y)
            record(roster, y, real(goal * settings.dt))
            store(roster.state, y)
            store(block.place, goal)
            if not splits:
                return False

    return whole_steps, reach


@inline
def _pass_edges(block: Block, batch: Batch) -> float:
    """Switch interventions in the lanes that stand on an edge, and return the earliest edge ahead."""
    earliest = np.inf
    for lane in range(len(block.place) if len(batch.edges) else 0):
        if block.next_edge[lane] <= block.place[lane]:
            block.next_edge[lane] = switch_interventions(block.roster, lane, batch, block.place[lane])
        earliest = min(earliest, block.next_edge[lane])
    return earliest


@inline
def _write(roster: Roster, state: np.ndarray, batch: Batch, results: Results, save: int) -> None:
    for lane in range(len(roster.case)):
        slot = np.uint64(batch.slots[roster.case[lane]])
        for row in range(len(state)):
            trajectory = results.trajectories[row, slot]
            trajectory[np.uint64(save)] = state[row, lane]
            # There are too many streams for the CPU to follow, and it has nothing else to wait for.
            prefetch(trajectory, save + 8)
