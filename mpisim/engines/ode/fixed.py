"""Fixed steps, for several blocks of cases in turn. Places in time count steps: day = place × dt.

A block is one vector wide, so that its step fits the registers. While it waits for a division,
the CPU is already at work on the next block.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from mpisim.engines.ode.roster import (
    GAVE_UP,
    Roster,
    admit,
    build_record,
    build_refresh,
    report,
    roster_memory,
    switch_interventions,
    verdict,
)
from mpisim.engines.ode.system import Batch, Results, Settings, Step, System
from mpisim.engines.ode.turns import any_turns, level_course, steady_slope, turns
from mpisim.jit.lane_access import caster, full_like, item, loader, scratch, store
from mpisim.jit.lanes import Lanes, minimum, where
from mpisim.jit.options import inline
from mpisim.jit.scalars import is_raised, keep_in_memory, prefetch

_BLOCKS = 8
_STEPS_BETWEEN_HALT_CHECKS = 4096


class Block(NamedTuple):
    """One block, or all of them along a first axis."""

    roster: Roster
    place: np.ndarray  # lanes differ only inside a step that an edge splits
    next_edge: np.ndarray
    iterations: np.ndarray
    slope: np.ndarray
    course: np.ndarray
    saved: np.ndarray  # the state at a saved time between two steps


def build(system: System, stepper: ModuleType) -> Callable[[Batch, Settings, Results], None]:
    width, eps = system.width, float(np.finfo(system.real).eps)
    new_cases, new_inputs, new_state = roster_memory(system, _BLOCKS)
    new_row, refresh = scratch(np.float64, _BLOCKS, width), build_refresh(system)
    load_state, record = loader(system.variables, width), build_record(system)
    pass_edges = _build_pass_edges(refresh)
    whole_steps, reach = _build_steps(system, stepper.build(system), pass_edges)

    @inline
    def march(blocks: Block, used: int, batch: Batch, settings: Settings, results: Results) -> None:
        done, save = 0.0, 0
        while not is_raised(batch.halt):
            while batch.saves[save] <= done:
                for n in range(used):
                    roster = item(blocks, n).roster
                    _write(roster, roster.state, batch, results, save)
                save += 1
            if done >= batch.end:
                break
            event = min(batch.saves[save], batch.end)
            for n in range(used):
                event = min(event, pass_edges(item(blocks, n), batch))
            if event >= done + 1:
                until = np.floor(min(event, done + _STEPS_BETWEEN_HALT_CHECKS))
                whole_steps(blocks, used, done, until, settings)
            else:
                until, first_save = min(done + 1, batch.end), save
                for n in range(used):
                    block, save = item(blocks, n), first_save
                    while reach(block, batch, min(batch.saves[save], until), until, settings):
                        _write(block.roster, block.saved, batch, results, save)
                        save += 1
            done = until

    @inline
    def begin(block: Block, batch: Batch, first: int) -> None:
        for lane in range(width):
            # Spare lanes repeat the last case.
            admit(block.roster, lane, batch, min(first + lane, len(batch.slots) - 1))
            block.place[lane] = block.next_edge[lane] = block.iterations[lane] = 0.0
        refresh(block.roster)
        store(block.course, level_course(load_state(block.roster.state)))

    @inline
    def finish(block: Block, batch: Batch, settings: Settings, results: Results) -> None:
        y = load_state(block.roster.state)
        record(block.roster, y, full_like(y, batch.end * settings.dt))
        for lane in range(width):
            status = verdict(block.roster, lane, len(batch.initial), 0.0, 0.0, eps)
            converged = block.iterations[lane] < np.inf
            report(block.roster, lane, batch, results, status if converged else GAVE_UP)
            slot = batch.slots[block.roster.case[lane]]
            results.newton_iterations[slot] = block.iterations[lane] if converged else np.nan

    @inline
    def solve(batch: Batch, settings: Settings, results: Results) -> None:
        roster = Roster(new_cases(), new_inputs(), new_state(), new_state(), new_state(), new_state())
        blocks = Block(roster, new_row(), new_row(), new_row(), new_state(), new_state(), new_state())
        for first in range(0, len(batch.slots), _BLOCKS * width):
            used = min(_BLOCKS, (len(batch.slots) - first - 1) // width + 1)
            for n in range(used):
                begin(item(blocks, n), batch, first + n * width)
            march(blocks, used, batch, settings, results)
            for n in range(used):
                finish(item(blocks, n), batch, settings, results)

    return solve


def _build_steps(
    system: System, step: Callable[..., Step], pass_edges: Callable[[Block, Batch], float]
) -> tuple[Callable, Callable]:
    load_state, load_inputs = loader(system.variables, system.width), loader(system.inputs, system.width)
    load_row, real = loader(1, system.width), caster(system.real)
    record, slopes = build_record(system), system.slopes

    @inline
    def watch_turns(block: Block, trend: Lanes, t: Lanes) -> None:
        """Call this before a step from `t` is stored. Extremes lie only at turns, and at the end."""
        if any_turns(trend, load_state(block.course)):
            # Nothing of this rare path should take up the hot loop's registers.
            keep_in_memory()
            course = load_state(block.course)
            turned = turns(trend, course)
            record(block.roster, where(turned, load_state(block.roster.state), np.nan), t)
            store(block.course, where(turned, -course, course))

    @inline
    def whole_steps(blocks: Block, used: int, done: float, until: float, settings: Settings) -> None:
        """The hot loop: steps that hold no event."""
        place = full_like(load_row(blocks.place), until)
        h = full_like(real(place), settings.dt)
        for count in range(int(done), int(until)):
            t = full_like(h, count * settings.dt)
            # Two short loops overlap better than one long one.
            for n in range(used):
                block = item(blocks, n)
                y, inputs = load_state(block.roster.state), load_inputs(block.roster.inputs)
                store(block.slope, slopes(t, y, inputs))
            for n in range(used):
                block = item(blocks, n)
                y, inputs = load_state(block.roster.state), load_inputs(block.roster.inputs)
                taken = step(t, y, load_state(block.slope), h, inputs, settings, load_row(block.iterations))
                store(block.iterations, taken.iterations)
                watch_turns(block, taken.trend, t)
                store(block.roster.state, taken.y)
        for n in range(used):
            store(blocks.place[n], place)

    @inline
    def reach(block: Block, batch: Batch, target: float, until: float, settings: Settings) -> bool:
        """Step to `target`, splitting at each lane's edges. Return whether it lies before `until`.

        Such a target is a saved time. It is reached by a side step, which has the method's own
        order and leaves the grid as it was.
        """
        roster = block.roster
        while True:
            splits = pass_edges(block, batch) < target
            place, edge, y = load_row(block.place), load_row(block.next_edge), load_state(roster.state)
            goal = where(edge < target, edge, place) if splits else full_like(place, target)
            t, h = real(place * settings.dt), real((goal - place) * settings.dt)
            inputs = load_inputs(roster.inputs)
            new, trend, iterations = step(
                t, y, slopes(t, y, inputs), h, inputs, settings, full_like(place, 0.0)
            )
            is_side_step = target < until and not splits
            counts = (iterations == np.inf) if is_side_step else (goal > place)
            store(block.iterations, load_row(block.iterations) + where(counts, iterations, 0.0))
            if is_side_step:
                store(block.saved, new)
                store(roster.lowest, minimum(new, load_state(roster.lowest)))
                return True
            watch_turns(block, where(goal > place, trend, steady_slope(load_state(block.course))), t)
            store(roster.state, where(goal > place, new, y))
            store(block.place, goal)
            if not splits:
                return False

    return whole_steps, reach


def _build_pass_edges(refresh: Callable[[Roster], None]) -> Callable[[Block, Batch], float]:
    @inline
    def pass_edges(block: Block, batch: Batch) -> float:
        """Switch interventions in the lanes that stand on an edge, and return the earliest edge ahead."""
        earliest, has_switched = np.inf, False
        for lane in range(len(block.place) if len(batch.edges) else 0):
            if block.next_edge[lane] <= block.place[lane]:
                block.next_edge[lane] = switch_interventions(block.roster, lane, batch, block.place[lane])
                has_switched = True
            earliest = min(earliest, block.next_edge[lane])
        if has_switched:
            refresh(block.roster)
        return earliest

    return pass_edges


@inline
def _write(roster: Roster, state: np.ndarray, batch: Batch, results: Results, save: int) -> None:
    for lane in range(len(roster.case)):
        slot = np.uint64(batch.slots[roster.case[lane]])
        for row in range(len(state)):
            trajectory = results.trajectories[row, slot]
            trajectory[np.uint64(save)] = state[row, lane]
            # There are too many streams for the CPU to follow, and it has nothing else to wait for.
            prefetch(trajectory, save + 8)
