"""The pass over all agents that moves them, and lists the spreaders while they are in the cache."""

import numpy as np

from mpisim.engines.agents.kernels.pub import visit_or_go_home
from mpisim.engines.agents.kernels.scope import Agent, Scope, Word
from mpisim.engines.agents.kernels.spreaders import Spreaders
from mpisim.engines.agents.kernels.walk import is_in_tile, walk_together, walk_with_care, walkers_of


def move(scope: Scope) -> None:
    """Those who end outside the tile are listed in `slots`, in no order."""
    code = scope.code
    code[scope.fields.leavers] = 0
    spaces = [Spreaders(scope, within) for within in scope.plan.spaces]
    listed = [code.variable(code.index(0)) for _ in spaces]
    for word in scope.words():
        for spreaders in spaces:
            if spreaders.within:
                word.fetch(spreaders.among(word), scope.plan.place_columns(spreaders.within))
        _move_word(word)
        for spreaders, rows in zip(spaces, listed, strict=True):
            for agent in word.each(spreaders.among(word)):
                rows.value += spreaders.write(rows.value, agent)
    for spreaders, rows in zip(spaces, listed, strict=True):
        code[scope.fields.spreaders[spreaders.within]] = rows.value


def _move_word(word: Word) -> None:
    scope = word.scope
    walkers = walkers_of(word)
    if scope.plan.has_pub:
        due = word.those(lambda agents: agents["next visit"] == scope.step.to(np.int32))
        walkers &= ~due
        for agent in word.each(due & ~word.in_states(scope.model.dead)):
            visit_or_go_home(agent)
            _list_if_outside(agent)
    with scope.code.when(walkers != 0):
        for agent in word.each(walk_together(word, walkers)):
            walk_with_care(agent)
            _list_if_outside(agent)


def _list_if_outside(agent: Agent) -> None:
    scope, leavers = agent.scope, agent.scope.fields.leavers
    scope.array("slots", np.int64)[scope.code[leavers]] = agent.slot
    scope.add(leavers, (~is_in_tile(scope, agent.position)).to(np.int64))
