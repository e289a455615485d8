"""The pass over all agents that judges the transitions. Spreaders are copies, so nothing chains in a step."""

from collections.abc import Iterator

import numpy as np

from mpisim.engines.agents.kernels.contact import Contact
from mpisim.engines.agents.kernels.instructions import prefetch
from mpisim.engines.agents.kernels.life_cycle import count_one, enter
from mpisim.engines.agents.kernels.scope import Agent, Array, Scope, Word
from mpisim.engines.agents.kernels.search import start_search
from mpisim.engines.agents.plan import WORD, Purpose
from mpisim.jit import lane_math
from mpisim.jit.vectors import Lanes, Operand, minimum, where
from mpisim.job.agent_model import Transition

_WORDS_PER_BLOCK = 32


def judge(scope: Scope) -> None:
    """A block is screened first, so that what its few candidates need from memory is fetched all at once."""
    code, transitions = scope.code, scope.model.transitions
    searches = {within: start_search(scope, within) for within in scope.plan.spaces}
    by_contact = enumerate(way for way in transitions if way.contact)
    contacts = {way: Contact(searches[way.within], way, number) for number, way in by_contact}
    waiting = {way: scope.scratch(np.int64, _WORDS_PER_BLOCK) for way in transitions}
    for start in code.range(0, scope.count, _WORDS_PER_BLOCK * WORD):
        stop = minimum(start + _WORDS_PER_BLOCK * WORD, scope.count)
        for way in transitions:
            _list_waiting(scope.words(start, stop), way, contacts.get(way), waiting[way], scope)
        for word in scope.words(start, stop):
            moved = code.variable(code.index(0))
            for way in transitions:
                for agent in word.each(waiting[way][_place_in_block(word)] & ~moved.value):
                    with code.when(contacts[way].catches(agent) if way.contact else _is_time(agent, way)):
                        moved.value |= word.bit_of(agent)
                        _make(agent, way)
                        if way.contact and scope.plan.records_infections:
                            _record(agent, contacts[way])


def _place_in_block(word: Word) -> Lanes:
    return word.first >> WORD.bit_length() - 1 & _WORDS_PER_BLOCK - 1


def _list_waiting(
    words: Iterator[Word], way: Transition, contact: Contact | None, sets: Array, scope: Scope
) -> None:
    """Write for each word the set of those who may make this transition."""
    code, columns = scope.code, _columns_for(scope, way)
    slots, found = (
        scope.scratch(np.int64, _WORDS_PER_BLOCK * WORD if contact else 0),
        code.variable(code.index(0)),
    )
    for word in words:
        chosen = (
            _exposed(word, word.in_states([way.source]), contact) if contact else word.in_states([way.source])
        )
        sets[_place_in_block(word)] = chosen
        if contact is None:
            word.fetch(chosen, columns)
        for agent in word.each(chosen) if contact else ():
            slots[found.value] = agent.slot
            found.value += 1
    if contact:
        for at in code.range(0, found.value):
            contact.search.fetch(Agent(scope, slots[at]))
            for column in columns:
                prefetch(scope.array(column).at(slots[at]))


def _columns_for(scope: Scope, way: Transition) -> list[str]:
    """Return those that judging it reads, or that making it is likely to."""
    inputs = scope.model.formulas.inputs_of(
        *filter(None, (way.after, way.chance, *dict(way.contact).values()))
    )
    own = [f"own {name}" for name in scope.model.per_agent if name in inputs]
    return [*own, *["entered"] * (not way.chance), *["id"] * (not way.after)]


def _exposed(word: Word, waiting: Lanes, contact: Contact) -> Lanes:
    code, search = word.scope.code, contact.search
    chosen = code.variable(where(search.spreaders.count > 0, waiting, 0))
    if not contact.way.within:
        chosen.value &= ~word.shielded()
    with code.when(chosen.value != 0):
        candidates = search.candidates(word)
        chosen.value &= candidates
    return chosen.value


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
        agent["id"],
        contact.source(agent),
        scope.model.transitions.index(contact.way),
    ]
    for at, value in enumerate(row):
        scope.array("infections", np.int64)[scope.code[scope.fields.infections] * len(row) + at] = value
    scope.add(scope.fields.infections, 1)
