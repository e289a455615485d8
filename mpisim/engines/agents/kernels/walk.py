"""Walking."""

import operator
from functools import reduce

import numpy as np

from mpisim.engines.agents.kernels.draws import bits, direction
from mpisim.engines.agents.kernels.instructions import prefetch
from mpisim.engines.agents.kernels.scope import Agent, Scope, Word, is_in
from mpisim.engines.agents.plan import DISTANCES, WORD, Purpose
from mpisim.jit.vectors import Lanes, where

MAX_REDRAWS = 1000
_AHEAD = 4 * WORD


def may_walk(scope: Scope, flags: Lanes) -> Lanes:
    return (flags < DISTANCES) & ~is_in(flags, {*scope.model.still, *scope.model.dead})


def walk_together(word: Word, walks: Lanes) -> Lanes:
    """Take the steps that stay inside the tile, for the mask `walks`. Return the set of the other walkers.

    The CPU overlaps the turns of several short loops, where one long loop would wait on its own chain.
    """
    scope, code, axes = word.scope, word.scope.code, word.scope.plan.axes
    walking, random_bits = scope.scratch(np.int8), scope.scratch(np.uint64).lanes
    headings = [scope.scratch(np.float64).lanes for _ in axes]
    walking.wide(WORD)[0] = -walks.to(np.int8)
    for at, agents in word.parts():
        random_bits[at] = bits(scope.key(Purpose.WALK), agents["id"])
    for at, agents in word.parts():
        for column in ("id", *axes):
            for line in range(0, scope.lanes, 8):
                prefetch(scope.array(column).at(agents.slot + (_AHEAD + line)))
        for heading, along in zip(headings, direction(random_bits[at], len(axes)), strict=True):
            heading[at] = along
    moved = code.variable(word.first.like(0))
    for at, agents in word.parts():
        start, length = agents.position, agents.world("step_length")
        goal = [x + length * heading[at] for x, heading in zip(start, headings, strict=True)]
        moves = is_in_tile(scope, goal) & (walking.lanes[at].to(np.int64) < 0)
        # Or LLVM would mask the stores, which is slow on AMD.
        code.fence()
        for axis, old, new in zip(axes, start, goal, strict=True):
            agents[axis] = where(moves, new, old)
        moved.value |= moves.bits() << at
    return word.those(walks) & ~moved.value


def walk_with_care(agent: Agent) -> None:
    """Take a step that may leave the tile, and draw it again while it would leave the box."""
    scope, code = agent.scope, agent.scope.code
    start, length = agent.position, agent.world("step_length")
    attempt = code.variable(code.index(0))
    with code.loop() as go_on:
        heading = direction(bits(scope.key(Purpose.WALK, attempt.value), agent["id"]), len(start))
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
