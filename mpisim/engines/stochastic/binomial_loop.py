"""The outer loop of `binomial`. It knows no model.

The sampler is fast on some hundreds of draws, so several copies of a small model's frame step together.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from mpisim.engines.compartments.arrays import Cases, Machine, Sink
from mpisim.engines.compartments.clock import CASE, DUE, END, FAULT, NEXT_EDGE, TIME
from mpisim.engines.compartments.roster import write_curves
from mpisim.engines.stochastic.roster import Draws, enter, leave
from mpisim.engines.stochastic.rows import DT, NEAR, SAVED, UNSEEN, UNSEEN_RATE, News
from mpisim.jit.cache import kernel
from mpisim.jit.options import inline
from mpisim.jit.scalars import call, is_raised

_IS_DUE, _IS_BEHIND, _HAS_FLOWED, _IS_SOUND = map(int, News)


class Emitted(NamedTuple):
    begin: int
    offer: int
    depart: int
    take: int
    finish: int
    may_stir: int
    # 0 if none is needed.
    survey: int
    draw: int
    sampler_memory: int
    # For each turn, the draws of one frame.
    places: np.ndarray
    # The copies lie one after another.
    frames: int
    frame_bytes: int
    # The case, time and rate of the first feature that is too narrow for the grid.
    unseen: np.ndarray


@kernel
def run_steps(machine: Machine, cases: Cases, sink: Sink, draws: Draws, emitted: Emitted) -> None:
    lanes = machine.clock.shape[1]
    for first in range(0, len(cases.values), lanes * emitted.frames):
        used = min(lanes * emitted.frames, len(cases.values) - first)
        frames = -(-used // lanes)
        for frame in range(frames):
            enter(_copy(machine, emitted, frame), range(lanes), cases, first + frame * lanes, draws)
        if not _march(machine, frames, used, sink, emitted, cases.halt):
            return
        for frame in range(frames):
            copy, own = _copy(machine, emitted, frame), range(min(lanes, used - frame * lanes))
            if emitted.survey:
                _note_unseen(copy.clock, emitted.unseen)
            leave(copy, own, cases, sink, draws)


@inline
def _note_unseen(clock: np.ndarray, unseen: np.ndarray) -> None:
    for lane in range(clock.shape[1]):
        if clock[UNSEEN, lane] < np.inf and unseen[1] == np.inf:
            unseen[0], unseen[1], unseen[2] = clock[CASE, lane], clock[UNSEEN, lane], clock[UNSEEN_RATE, lane]


@inline
def _march(machine: Machine, frames: int, used: int, sink: Sink, emitted: Emitted, halt: np.ndarray) -> bool:
    """Take the frames' cases to the end, and return False if they were stopped first."""
    dt, end = machine.clock[DT, 0], machine.clock[END, 0]
    done, last, save, news = round(machine.clock[TIME, 0] / dt), round(end / dt), 0, _IS_DUE | _IS_SOUND
    # The news of all the pieces that edges have cut the last step into.
    stirred = news
    while news & _IS_SOUND:
        if is_raised(halt):
            return False
        is_end = done == last and not news & _IS_BEHIND
        if news & _IS_DUE or is_end:
            _settle(machine, frames, emitted, is_end)
        if not news & _IS_BEHIND:
            while sink.times[save] < (done + 0.5) * dt:
                _save(machine, frames, used, sink, emitted, save)
                save += 1
            if is_end:
                break
            done += 1
            if not stirred & (_HAS_FLOWED | _IS_DUE):
                done = max(done, _last_still_step(machine, frames, emitted, min(sink.times[save], end)))
            stirred = 0
        news = _step(machine, frames, emitted, done)
        stirred |= news
    return True


@inline
def _step(machine: Machine, frames: int, emitted: Emitted, step: int) -> int:
    """Take each lane to this point of the grid, or to its edge if that comes first."""
    for turn in range(len(emitted.places)):
        _call_each(machine, frames, emitted, emitted.offer if turn else emitted.begin, turn or step)
        call(emitted.draw, emitted.sampler_memory, frames * emitted.places[turn])
        _call_each(machine, frames, emitted, emitted.take if turn else emitted.depart, turn)
    return _call_each(machine, frames, emitted, emitted.finish, step)


@inline
def _last_still_step(machine: Machine, frames: int, emitted: Emitted, stop: float) -> int:
    """After a step in which all rates were 0, return a point of the grid up to which they stay so."""
    if _call_each(machine, frames, emitted, emitted.may_stir, 0):
        return 0
    for frame in range(frames):
        clock = _copy(machine, emitted, frame).clock
        for lane in range(clock.shape[1]):
            stop = stop if clock[FAULT, lane] else min(stop, clock[NEXT_EDGE, lane])
    return int(stop / machine.clock[DT, 0] + NEAR / 2)


@inline
def _settle(machine: Machine, frames: int, emitted: Emitted, is_end: bool) -> None:
    for frame in range(frames):
        copy, is_due = _copy(machine, emitted, frame), False
        for lane in range(copy.clock.shape[1]):
            if is_end and not copy.clock[FAULT, lane]:
                copy.clock[DUE, lane] = 1.0
            is_due |= copy.clock[DUE, lane] != 0
        if is_due:
            call(machine.settle, copy.memory, 0)
            if emitted.survey and not is_end:
                call(emitted.survey, copy.memory, 0)


@inline
def _save(machine: Machine, frames: int, used: int, sink: Sink, emitted: Emitted, save: int) -> None:
    lanes = machine.clock.shape[1]
    for frame in range(frames):
        copy = _copy(machine, emitted, frame)
        call(machine.show, copy.memory, 0)
        write_curves(copy, 0, min(lanes, used - frame * lanes), sink, 0, save)
        # What a flagged case has written since is overwritten when it leaves.
        for lane in range(lanes):
            copy.clock[SAVED, lane] += copy.clock[FAULT, lane] == 0


@inline
def _call_each(machine: Machine, frames: int, emitted: Emitted, function: int, argument: int) -> int:
    bits = 0
    for frame in range(frames):
        bits |= call(function, machine.memory + frame * emitted.frame_bytes, argument)
    return bits


@inline
def _copy(machine: Machine, emitted: Emitted, frame: int) -> Machine:
    by = frame * emitted.frame_bytes
    arrays = _shifted(machine.sheet, by), _shifted(machine.case, by), _shifted(machine.clock, by)
    return Machine(machine.memory + by, *arrays, *machine[4:])


@intrinsic
def _shifted(_: Any, array: Any, by: Any) -> Any:
    """Return the like array that starts so many bytes later."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        made = context.make_array(array)(context, builder, arguments[0])
        address = builder.add(builder.ptrtoint(made.data, arguments[1].type), arguments[1])
        made.data = builder.inttoptr(address, made.data.type)
        return made._getvalue()

    return array(array, types.int64), generate
