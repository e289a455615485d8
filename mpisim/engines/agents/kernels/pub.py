"""Going to the pub, and coming home."""

import numpy as np

from mpisim.engines.agents.kernels.draws import uniform
from mpisim.engines.agents.kernels.scope import Agent, is_in
from mpisim.engines.agents.plan import IN_PUB, NEVER, Purpose
from mpisim.jit.lane_math import floor
from mpisim.jit.vectors import Lanes, maximum, minimum, where


def plan_first_visit(agent: Agent) -> None:
    first_step = maximum(agent.scope.step, 1)
    if agent.scope.plan.visits_vary:
        agent["first step"] = first_step
    every = agent.world("pub_every")
    agent["next visit"] = where(every > 0.0, _first_visit(agent, first_step, every), NEVER)


def plan_next_visit(agent: Agent, last_due: Lanes | None = None) -> None:
    """Visits are due every `pub_every` steps from the first, as if it had always been what it is now."""
    step, every = agent.scope.step.to(np.float64), agent.world("pub_every")
    if last_due is not None and not agent.scope.plan.visits_vary:
        agent["next visit"] = last_due + every
        return
    first = _first_visit(agent, agent["first step"], every)
    due = first + every * maximum(floor((step - first) / every) + 1.0, 0.0)
    agent["next visit"] = where(every > 0.0, due, NEVER)


def _first_visit(agent: Agent, first_step: Lanes, every: Lanes) -> Lanes:
    return first_step.to(np.float64) + floor(agent.draw(Purpose.FIRST_VISIT, each_step=False) * every)


def visit_or_go_home(agent: Agent) -> None:
    """For a living agent whose next move is due."""
    scope, flags = agent.scope, agent["flags"]
    step, is_there, is_still = scope.step.to(np.float64), flags >= IN_PUB, is_in(flags, scope.model.still)
    with scope.code.when(is_there | is_still):
        plan_next_visit(agent, where(is_there, step - scope.world("pub_stay"), step))
    with scope.code.when(is_there):
        for axis in scope.plan.axes:
            agent[axis] = agent[f"home {axis}"]
        agent["flags"] = flags ^ IN_PUB
    with scope.code.when(~is_there & ~is_still):
        for number, axis in enumerate(scope.plan.axes):
            agent[f"home {axis}"] = agent[axis]
            seat = _corner(agent, number) + scope.world("pub_size") * agent.draw(Purpose.SEAT, number)
            agent[axis] = minimum(maximum(seat, 0.0), scope.world("box"))
        agent["next visit"] = step + scope.world("pub_stay")
        agent["flags"] = flags | IN_PUB


def _corner(agent: Agent, axis: int) -> Lanes:
    scope, size = agent.scope, agent.scope.world("pub_size")
    if scope.plan.has_many_pubs:
        return uniform(scope.key(Purpose.PUB_PLACE, axis, each_step=False), agent["pub"]) * (
            scope.world("box") - size
        )
    return scope.world(f"pub_{scope.plan.axes[axis]}") - size / 2.0
