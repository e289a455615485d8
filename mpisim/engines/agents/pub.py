"""Going to the pub, and coming home."""

from mpisim.engines.agents import draws
from mpisim.engines.agents.columns import (
    IN_PUB,
    PUB,
    PUB_EVERY,
    Columns,
    Law,
    key_for,
    trait,
)
from mpisim.engines.agents.draws import Key, uniform
from mpisim.jit.options import inline


@inline
def seat_keys(law: Law, step: int) -> tuple[Key, Key, Key]:
    return (
        key_for(law, draws.PUB_PLACE, step, 0),
        key_for(law, draws.PUB_PLACE, step, 1),
        key_for(law, draws.PUB_PLACE, step, 2),
    )


@inline
def visit_or_go_home(columns: Columns, law: Law, slot: int, step: int, keys: tuple[Key, Key, Key]) -> None:
    reals, home = columns.reals, law.dimensions
    if columns.flags[slot] & IN_PUB:
        for axis in range(law.dimensions):
            reals[axis, slot] = reals[home + axis, slot]
        columns.clocks[PUB, slot] = step - law.pub_stay + int(trait(columns, law, PUB_EVERY, slot))
    else:
        for axis in range(law.dimensions):
            reals[home + axis, slot] = reals[axis, slot]
            seat = law.pub_corner[axis] + law.pub_size * uniform(keys[axis], columns.ids[slot])
            reals[axis, slot] = min(max(seat, 0.0), law.box)
        columns.clocks[PUB, slot] = step + law.pub_stay
    columns.flags[slot] ^= IN_PUB
