"""Coming into the world, changing state, and dying."""

import numpy as np

from mpisim.engines.agents.kernels.draws import place_in_line
from mpisim.engines.agents.kernels.pub import plan_first_visit
from mpisim.engines.agents.kernels.scope import Agent, Scope, Word
from mpisim.engines.agents.plan import DISTANCES, IN_PUB, STATE, Purpose
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, intrinsic, where
from mpisim.job.agent_rules import WORLD_PER_AGENT


def count_one(agent: Agent, counter: Index, change: int = 1) -> None:
    scope = agent.scope
    row = agent["band"].to(np.int64) * scope.plan.counters + counter if scope.plan.bands > 1 else counter
    scope.add(scope.fields.census, change, row)


def enter(agent: Agent, state: Lanes) -> None:
    flags = agent["flags"]
    count_one(agent, (flags & STATE).to(np.int64), -1)
    count_one(agent, state)
    agent["flags"] = flags & (DISTANCES | IN_PUB) | state.to(np.uint8)
    agent["entered"] = agent.scope.step


def welcome(scope: Scope) -> None:
    """Bring so many of the unborn to life. They have their ids, places, groups and own values already."""
    code, fields = scope.code, scope.fields
    start, stop = scope.count, scope.count + code.argument
    for agents in scope.agents(start, stop, in_lanes=True):
        agents["flags"], agents["entered"] = _first_states(agents), scope.step
        choose_who_distances(agents)
    for agent in scope.agents(start, stop):
        count_one(agent, (agent["flags"] & STATE).to(np.int64))
        check_own_world(agent)
        if scope.plan.has_pub:
            plan_first_visit(agent)
    code[fields.count] = stop
    scope.add(fields.unborn, -code.argument)


def _first_states(agents: Agent) -> Lanes:
    scope = agents.scope
    state = scope.code.variable(scope.code.index(0).spread())
    with scope.code.when(scope.step == 0):
        key = scope.key(Purpose.FIRST_CASES, each_step=False)
        place = place_in_line(key, agents.id, scope.world("agents"))
        for number, _ in reversed(scope.model.initial):
            state.value = where(place < scope.fixed(scope.fields.first_counts, number), number, state.value)
    return state.value


def choose_who_distances(agents: Agent) -> None:
    """An exact share of the first agents, and each later one by chance. A larger share includes a smaller."""
    scope, ids = agents.scope, agents.id
    share, among = scope.world("distancing"), scope.world("agents")
    agents["flags"] &= STATE | IN_PUB
    with scope.code.when(share > 0.0):
        place = place_in_line(scope.key(Purpose.DISTANCING, each_step=False), ids, among)
        is_picked = place < (share * among + 0.5).to(np.int64)
        by_chance = agents.draw(Purpose.DISTANCING, each_step=False) < share
        stays = where(ids.to(np.int64) < among.to(np.int64), is_picked, by_chance)
        agents["flags"] |= stays.to(np.uint8) * DISTANCES


def check_own_world(agent: Agent) -> None:
    model = agent.scope.model
    for name in filter(model.is_set, WORLD_PER_AGENT):
        agent.scope.check(model.limit_at(f"interventions: {name}"), agent.value(model.value_of(name)))


def count_births(scope: Scope) -> None:
    """Births and deaths are both drawn for those alive at the step's start, so equal rates keep the level."""
    births = scope.code.variable(scope.code.index(0))
    with scope.code.when(scope.world("birth_rate") > 0.0):
        for word in scope.words():
            parents = _living_by_chance(word, Purpose.BIRTH, "birth_rate")
            births.value += intrinsic("ctpop", parents)
    scope.code.leave(births.value)


def die(scope: Scope) -> None:
    for state in scope.model.dead[:1]:
        with scope.code.when(scope.world("death_rate") > 0.0):
            for word in scope.words():
                for agent in word.each(_living_by_chance(word, Purpose.DEATH, "death_rate")):
                    enter(agent, scope.code.index(state))


def _living_by_chance(word: Word, purpose: Purpose, rate: str) -> Lanes:
    drawn = word.select(lambda agents: agents.draw(purpose) < word.scope.world(rate))
    return drawn & word.in_use() & ~word.in_states(word.scope.model.dead)
