"""Walking."""

import operator
from functools import reduce
from itertools import product

import numpy as np

from mpisim.engines.agents.kernels.draws import direction
from mpisim.engines.agents.kernels.scope import Agent, Scope, Word, is_in
from mpisim.engines.agents.plan import DISTANCES, WORD, Purpose
from mpisim.jit.instructions import prefetch
from mpisim.jit.vectors import Lanes, where

MAX_REDRAWS = 1000
_AHEAD = 4 * WORD


def walkers_of(word: Word) -> Lanes:
    resting = {*word.scope.model.still, *word.scope.model.dead}
    return word.those(lambda agents: (agents["flags"] < DISTANCES) & ~is_in(agents["flags"], resting))


def walk_together(word: Word, walkers: Lanes) -> Lanes:
    """Take the steps that stay inside the tile. Return the set of the walkers who are left.

    The CPU overlaps the turns of several short loops, where one long loop would wait on its own chain.
    """
    scope, code, axes = word.scope, word.scope.code, word.scope.plan.axes
    to_sign, random_bits = scope.table(WORD - 1 - np.arange(WORD)).lanes, scope.scratch(np.uint64).lanes
    headings = [scope.scratch(np.float64).lanes for _ in axes]
    for at, agents in word.parts():
        random_bits[at] = agents.bits(Purpose.WALK)
    with scope.vectors_of(code.width, parts=4):
        for at, agents in word.parts():
            # This loop waits on its divisions and leaves memory idle.
            for column, line in product(("salt", *axes), range(0, scope.lanes, 8)):
                prefetch(scope.array(column).at(agents.slot + (_AHEAD + line)))
            for heading, along in zip(headings, direction(random_bits[at], len(axes)), strict=True):
                heading[at] = along
    moved = code.variable(word.first.like(0))
    for at, agents in word.parts():
        start, length = agents.position, agents.world("step_length")
        goal = [x + length * heading[at] for x, heading in zip(start, headings, strict=True)]
        moves = is_in_tile(scope, goal) & (walkers << to_sign[at] < 0)
        # Or LLVM would mask the stores, which is slow on AMD.
        code.fence()
        for axis, old, new in zip(axes, start, goal, strict=True):
            agents[axis] = where(moves, new, old)
        moved.value |= moves.bits() << at
    return walkers & ~moved.value


def walk_with_care(agent: Agent) -> None:
    """Take a step that may leave the tile, and draw it again while it would leave the box."""
    scope, code = agent.scope, agent.scope.code
    start, length = agent.position, agent.world("step_length")
    attempt = code.variable(code.index(0))
    with code.loop() as go_on:
        heading = direction(agent.bits(Purpose.WALK, attempt.value), len(start))
        goal = [x + length * along for x, along in zip(start, heading, strict=True)]
        fits = reduce(operator.and_, ((x >= 0.0) & (x <= scope.world("box")) for x in goal))
        attempt.value += 1
        for axis, old, new in zip(scope.plan.axes, start, goal, strict=True):
            agent[axis] = where(fits, new, old)
        go_on(~fits & (attempt.value <= MAX_REDRAWS))


def is_in_tile(scope: Scope, point: list[Lanes]) -> Lanes:
    low, high = scope.fields.low, scope.fields.high
    sides = ((x >= scope.fixed(low, axis)) & (x < scope.fixed(high, axis)) for axis, x in enumerate(point))
    return reduce(operator.and_, sides)
