"""Where the boxes and arrows of a flow diagram go, by Sugiyama's method.

States stand in the even columns. An arrow has a slot of its own in each column that it passes, so it
crosses no box, and its name has room.
"""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

Ends = tuple[str | None, str | None]

_STARTS, _SWEEPS = 12, 4
_SETTLING_ROUNDS = 60
# How hard an arrow pulls its ends into line, if it is not one between neighbours.
_SLACK = 0.001


@dataclass(frozen=True)
class Layers:
    """A slot is a state's name, or the ends of an arrow with a column."""

    column: dict[Any, int]
    height: dict[Any, float]
    # The slots of each arrow, from left to right.
    routes: dict[Ends, list[Any]]


def lay_out(states: Sequence[str], arrows: Iterable[Ends], room: Any) -> Layers:
    """`room(slot)` is the height that a slot takes."""
    arrows = list(arrows)
    column: dict[Any, int] = {name: 2 * rank for name, rank in _ranks(states, arrows).items()}
    routes = {ends: _route(ends, column) for ends in arrows}
    links: dict[Any, list[tuple[Any, float]]] = {slot: [] for slot in column}
    for (source, target), route in routes.items():
        is_onward = len(route) == 3 and route[0] == source and route[-1] == target
        for one, other in pairwise(route):
            weight = 1 if is_onward else _SLACK if {one, other} & {source, target} else 10 * _SLACK
            links[one].append((other, weight))
            links[other].append((one, weight))
    columns = [[slot for slot in column if column[slot] == at] for at in sorted(set(column.values()))]
    chance = random.Random(0)
    starts = [columns, *([chance.sample(slots, len(slots)) for slots in columns] for _ in range(_STARTS))]
    columns = min((_untangled(start, links) for start in starts), key=lambda one: _crossings(one, links))
    height = _heights(columns, links, room)
    for route in routes.values():
        _straighten([slot for slot in route if not isinstance(slot, str)], columns, height, room)
    return Layers(column, height, routes)


def _ranks(states: Sequence[str], arrows: list[Ends]) -> dict[str, int]:
    """A state stands after all that lead to it, but for the arrows that close a loop."""
    onward = {name: [target for source, target in arrows if source == name and target] for name in states}
    seen: set[str] = set()
    finished: list[str] = []

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in onward[name]:
                visit(target)
            finished.insert(0, name)

    for name in states:
        visit(name)
    ranks = dict.fromkeys(states, 0)
    for place, name in enumerate(finished):
        for target in set(onward[name]) & set(finished[place + 1 :]):
            ranks[target] = max(ranks[target], ranks[name] + 1)
    return ranks


def _route(ends: Ends, column: dict[Any, int]) -> list[Any]:
    """Return an arrow's slots, and give the new ones their columns."""
    source, target = ends
    first = column[source] if source else column[target] - 2
    last = column[target] if target else column[source] + 2
    between = {(ends, at): at for at in range(min(first, last) + 1, max(first, last))}
    column |= between
    return sorted([*filter(None, ends), *between], key=column.__getitem__)


def _untangled(columns: list[list[Any]], links: dict[Any, Any]) -> list[list[Any]]:
    """Sort each column by where its neighbours are, from the left and from the right in turn."""
    for sweep in range(_SWEEPS + 1):
        step = -1 if sweep % 2 else 1
        for before, slots in pairwise(columns[::step]):
            places = {slot: (place + 0.5) / len(before) for place, slot in enumerate(before)}
            keys = {
                slot: np.mean(
                    [places[other] for other, _ in links[slot] if other in places]
                    or [(at + 0.5) / len(slots)]
                )
                for at, slot in enumerate(slots)
            }
            slots.sort(key=keys.__getitem__)
    return columns


def _crossings(columns: list[list[Any]], links: dict[Any, Any]) -> int:
    count = 0
    for left, right in pairwise(columns):
        lines = [
            (at, right.index(to)) for at, slot in enumerate(left) for to, _ in links[slot] if to in right
        ]
        count += sum((a - c) * (b - d) < 0 for (a, b), (c, d) in combinations(lines, 2))
    return count


def _heights(columns: list[list[Any]], links: dict[Any, Any], room: Any) -> dict[Any, float]:
    """Move each slot towards its neighbours, as far as the order in its column lets it."""
    height = {slot: 0.0 for slots in columns for slot in slots}
    for slots in columns * _SETTLING_ROUNDS:
        sizes = np.array([room(slot) for slot in slots])
        least = np.cumsum(sizes) - sizes / 2
        pulls = [links[slot] or [(slot, _SLACK)] for slot in slots]
        wanted = [
            np.average([height[other] for other, _ in pull], weights=[w for _, w in pull]) for pull in pulls
        ]
        # Where they push each other, an arrow gives way to a box.
        weights = [1 if isinstance(slot, str) else _SLACK * sum(w for _, w in links[slot]) for slot in slots]
        height |= dict(
            zip(slots, least + isotonic_regression(wanted - least, weights=weights).x, strict=True)
        )
    return height


def _straighten(route: list[Any], columns: list[list[Any]], height: dict[Any, float], room: Any) -> None:
    """Put an arrow's slots at one height, if there is room for that in each column."""
    low, high = -np.inf, np.inf
    for above, below in (pair for slots in columns for pair in pairwise(slots)):
        gap = (room(above) + room(below)) / 2
        low = max(low, height[above] + gap) if below in route else low
        high = min(high, height[below] - gap) if above in route else high
    if low <= high + 1e-9:
        height |= dict.fromkeys(route, float(np.clip(np.median([height[slot] for slot in route]), low, high)))
