"""The pass over all agents that moves them, and lists the spreaders while they are in the cache."""

import numpy as np

from mpisim.engines.agents.kernels.pub import visit_or_go_home
from mpisim.engines.agents.kernels.scope import Agent, Scope, Word
from mpisim.engines.agents.kernels.spreaders import Spreaders
from mpisim.engines.agents.kernels.walk import is_in_tile, may_walk, walk_together, walk_with_care
from mpisim.jit.vectors import Lanes


def move(scope: Scope) -> None:
    """Those who end outside the tile are listed in `slots`, in no order."""
    code = scope.code
    code[scope.fields.leavers] = 0
    spaces = [Spreaders(scope, within) for within in scope.plan.spaces]
    listed = [code.variable(code.index(0)) for _ in spaces]
    for word in scope.words():
        _move_word(word)
        for spreaders, rows in zip(spaces, listed, strict=True):
            for agent in word.each(spreaders.among(word)):
                rows.value += spreaders.write(rows.value, agent)
    for spreaders, rows in zip(spaces, listed, strict=True):
        code[scope.fields.spreaders[spreaders.within]] = rows.value


def _move_word(word: Word) -> None:
    scope = word.scope
    walks = may_walk(scope, word.column("flags")) & word.in_use_as_mask()
    if scope.plan.has_pub:
        visits = word.column("next visit")
        is_due = visits == Lanes(visits.code, np.int32, scope.step.to(np.int32).parts)
        walks &= ~is_due
        for agent in word.each(word.those(is_due) & word.in_use() & ~word.in_states(scope.model.dead)):
            visit_or_go_home(agent)
            _list_if_outside(agent)
    with scope.code.when(word.those(walks) != 0):
        for agent in word.each(walk_together(word, walks)):
            walk_with_care(agent)
            _list_if_outside(agent)


def _list_if_outside(agent: Agent) -> None:
    scope, leavers = agent.scope, agent.scope.fields.leavers
    scope.array("slots", np.int64)[scope.code[leavers]] = agent.slot
    scope.add(leavers, (~is_in_tile(scope, agent.position)).to(np.int64))
