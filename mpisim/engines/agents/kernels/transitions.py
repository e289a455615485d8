"""The pass over all agents that judges the transitions. Spreaders are copies, so nothing chains in a step."""

import numpy as np

from mpisim.engines.agents.kernels.contact import Contact
from mpisim.engines.agents.kernels.life_cycle import count_one, enter
from mpisim.engines.agents.kernels.scope import Agent, Scope
from mpisim.engines.agents.kernels.search import start_search
from mpisim.engines.agents.kernels.shortlist import BLOCK, Shortlist
from mpisim.engines.agents.plan import Purpose
from mpisim.jit import lane_math
from mpisim.jit.vectors import Lanes, Operand, minimum, where
from mpisim.job.agent_model import Transition


def judge(scope: Scope) -> None:
    code, transitions = scope.code, scope.model.transitions
    searches = {within: start_search(scope, within) for within in scope.plan.spaces}
    by_contact = enumerate(way for way in transitions if way.contact)
    contacts = {way: Contact(searches[way.within], way, number) for number, way in by_contact}
    shortlists = [Shortlist(scope, way, searches[way.within] if way.contact else None) for way in transitions]
    for start in code.range(0, scope.count, BLOCK):
        stop = minimum(start + BLOCK, scope.count)
        for shortlist in shortlists:
            shortlist.make(start, stop)
        for word in scope.words(start, stop):
            moved = code.variable(code.index(0))
            for way, shortlist in zip(transitions, shortlists, strict=True):
                for agent in word.each(shortlist.of(word) & ~moved.value):
                    with code.when(contacts[way].catches(agent) if way.contact else _is_time(agent, way)):
                        moved.value |= word.bit_of(agent)
                        _make(agent, way)
                        if way.contact and scope.plan.records_infections:
                            _record(agent, contacts[way])


def _is_time(agent: Agent, way: Transition) -> Lanes:
    scope, model = agent.scope, agent.scope.model
    if way.chance:
        chance = _checked(agent, way, "chance", way.chance)
        number = [other for other in model.transitions if other.chance].index(way)
        return agent.draw(Purpose.CHANCE, number) < chance
    assert way.after
    rows, stay = (scope.step - agent["entered"].to(np.int64)).to(np.float64), agent.value(way.after)
    # A drawn stay may be below 1, and is then 1.
    scope.check(model.limit_at(f"model.transitions.{way.name}.after"), where(stay < 1.0, 1.0, stay))
    return (rows >= lane_math.round(stay)) & (rows > 0.0)


def _make(agent: Agent, way: Transition) -> None:
    scope, model = agent.scope, agent.scope.model
    target = scope.code.index(way.target)
    if way.instead:
        number = [other for other in model.transitions if other.instead].index(way)
        # An agent that comes this way only once has one draw, whenever it comes, in all cases of a replicate.
        draw = agent.draw(Purpose.INSTEAD, number, each_step=model.can_return_to(way.source))
        total = scope.code.constant(0.0)
        for state, share in way.instead:
            before, total = total, total + _checked(agent, way, f"instead.{model.states[state]}", share)
            target = where((draw >= before) & (draw < total), state, target)
        if len(way.instead) > 1:
            scope.check(model.limit_at(f"model.transitions.{way.name}.instead, in all"), total)
    enter(agent, target)
    if way.name in scope.plan.flows:
        count_one(agent, len(model.states) + scope.plan.flows.index(way.name))


def _checked(agent: Agent, way: Transition, key: str, name: str) -> Lanes:
    value = agent.value(name)
    agent.scope.check(agent.scope.model.limit_at(f"model.transitions.{way.name}.{key}"), value)
    return value


def _record(agent: Agent, contact: Contact) -> None:
    scope = agent.scope
    row: list[Operand] = [
        scope.step,
        agent.id,
        contact.source(agent),
        scope.model.transitions.index(contact.way),
    ]
    for at, value in enumerate(row):
        scope.array("infections", np.int64)[scope.code[scope.fields.infections] * len(row) + at] = value
    scope.add(scope.fields.infections, 1)
