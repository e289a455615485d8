"""Coming into the world, and leaving it. Each kernel adds its changes of S, I, R and D to `tally`."""

import numpy as np

from mpisim.engines.agents import draws
from mpisim.engines.agents.columns import (
    BLOCK,
    DEAD,
    DISTANCES,
    HEALTH,
    INFECTED,
    NEVER,
    P_FATAL,
    PUB,
    PUB_EVERY,
    RECOVERED,
    RECOVERY,
    RECOVERY_STEPS,
    SUSCEPTIBLE,
    Columns,
    Law,
    key_for,
    trait,
)
from mpisim.engines.agents.draws import Key, mark_picked, uniform
from mpisim.engines.agents.marks import new_marks
from mpisim.engines.agents.population import Population
from mpisim.engines.agents.traits import trait_values
from mpisim.jit.cache import kernel
from mpisim.jit.lane_access import scratch
from mpisim.jit.options import inline
from mpisim.job.agent_rules import TRAITS, Rules

_new_places = scratch(np.int64, 2, BLOCK)


def create(people: Population, ids: range, rules: Rules, step: int, tally: np.ndarray) -> slice:
    """Add the agents with these ids, wherever in the box they fall, and return their slots."""
    slots, law = people.extend(len(ids)), people.law
    people.columns.ids[slots] = np.arange(ids.start, ids.stop)
    for name, row in zip(TRAITS, law.trait_rows, strict=True):
        if row >= 0:
            people.columns.reals[row, slots] = trait_values(name, people.columns.ids[slots], rules, law)
    _place(people.columns, slots.start, slots.stop, law, step, tally)
    return slots


@inline
def set_health(columns: Columns, slot: int, health: int, tally: np.ndarray) -> None:
    tally[columns.flags[slot] & HEALTH] -= 1
    tally[health] += 1
    columns.flags[slot] = columns.flags[slot] & ~HEALTH | health


@inline
def infect(columns: Columns, law: Law, slot: int, step: int, tally: np.ndarray) -> None:
    set_health(columns, slot, INFECTED, tally)
    columns.clocks[RECOVERY, slot] = step + int(trait(columns, law, RECOVERY_STEPS, slot))


@kernel
def _place(columns: Columns, start: int, stop: int, law: Law, step: int, tally: np.ndarray) -> None:
    ids = columns.ids[start:stop]
    for axis in range(law.dimensions):
        key, coordinates = key_for(law, draws.PLACE, 0, axis), columns.reals[axis, start:stop]
        for slot in range(len(ids)):
            coordinates[slot] = law.box * uniform(key, ids[slot])
    distancing_key, cases_key = key_for(law, draws.DISTANCING, 0, 0), key_for(law, draws.FIRST_CASES, 0, 0)
    visit_key, places = key_for(law, draws.FIRST_VISIT, 0, 0), _new_places()
    distances, is_first_case = new_marks(), new_marks()
    tally[SUSCEPTIBLE] += stop - start
    for first in range(start, stop, BLOCK):
        size, first_id = min(BLOCK, stop - first), columns.ids[first]
        if step == 0:
            mark_picked(
                distancing_key, first_id, law.first_distancing, law.first_agents, places, distances[:size]
            )
            mark_picked(cases_key, first_id, law.first_cases, law.first_agents, places, is_first_case[:size])
        for member in range(size):
            slot, agent = first + member, first_id + member
            stays = uniform(distancing_key, agent) < law.distancing if step else distances[member] != 0
            columns.flags[slot] = DISTANCES if stays else 0
            columns.clocks[RECOVERY, slot] = NEVER
            if is_first_case[member]:
                infect(columns, law, slot, step, tally)
            if law.has_pub:
                every = trait(columns, law, PUB_EVERY, slot)
                first_visit = max(step, 1) + int(uniform(visit_key, agent) * every)
                columns.clocks[PUB, slot] = first_visit if every else NEVER


@kernel
def die_and_count_births(columns: Columns, count: int, law: Law, step: int, tally: np.ndarray) -> int:
    """Both are drawn for those alive at the start of the step, so equal rates keep the mean level."""
    birth_key, death_key = key_for(law, draws.BIRTH, step, 0), key_for(law, draws.DEATH, step, 0)
    ids, flags, births = columns.ids, columns.flags, 0
    for slot in range(count if law.birth_rate else 0):
        births += (flags[slot] & HEALTH != DEAD) & (uniform(birth_key, ids[slot]) < law.birth_rate)
    for slot in range(count if law.death_rate else 0):
        if uniform(death_key, ids[slot]) < law.death_rate:
            _die(columns, law, slot, tally)
    return births


@inline
def recover(columns: Columns, law: Law, slot: int, fatality_key: Key, tally: np.ndarray) -> None:
    if uniform(fatality_key, columns.ids[slot]) < trait(columns, law, P_FATAL, slot):
        _die(columns, law, slot, tally)
    else:
        set_health(columns, slot, RECOVERED, tally)


@inline
def _die(columns: Columns, law: Law, slot: int, tally: np.ndarray) -> None:
    set_health(columns, slot, DEAD, tally)
    if law.has_pub:
        columns.clocks[PUB, slot] = NEVER
