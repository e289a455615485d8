"""The default neighbour check: spreaders are binned in cells, and each candidate looks in its own few.

Cells are two radii wide, however large the box. They wrap around a table whose size follows the
number of spreaders, and a far spreader that shares a place in it fails the exact test of distance.
"""

from typing import NamedTuple

import numpy as np

from mpisim.engines.agents import draws
from mpisim.engines.agents.columns import BLOCK, Columns, Law, Point, Region, key_for, position
from mpisim.engines.agents.exposure import is_near, neighbours_needed, reach_of
from mpisim.engines.agents.life_cycle import infect
from mpisim.engines.agents.marks import new_marks
from mpisim.engines.agents.screen import Room, build_screen, list_candidates, screen_words
from mpisim.jit.cache import kernel
from mpisim.jit.lane_access import scratch
from mpisim.jit.options import inline

_CROWD = 32
_new_cells, _new_slots = scratch(np.uint32, BLOCK), scratch(np.int64, BLOCK)


class Bins(NamedTuple):
    starts: np.ndarray
    points: np.ndarray
    bits: tuple[int, int, int]  # the table has 2**bits places along each axis
    reach: float
    scale: float


class CellSearch:
    """Keeps its memory from step to step, since fresh pages cost more than the search."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.words, self.starts, self.points = (
            np.empty(0, np.uint64),
            np.empty(0, np.uint32),
            np.empty((0, 3)),
        )

    def __call__(
        self, columns: Columns, count: int, spreaders: np.ndarray, law: Law, step: int, tally: np.ndarray
    ) -> None:
        # At least 4 places an axis, so that no search meets the same place twice.
        table_bits = max(len(spreaders).bit_length() + 1, 2 * law.dimensions)
        words = screen_words(len(spreaders), count)
        self.words = _at_least(self.words, words)
        self.starts = _at_least(self.starts, 2**table_bits + 2)
        self.points = _at_least(self.points, len(spreaders))
        memory = (self.words[:words], self.starts, self.points)
        _infect_by_cells(
            columns, count, spreaders, law, step, tally, self.region, reach_of(law), table_bits, memory
        )


def _at_least(array: np.ndarray, length: int) -> np.ndarray:
    """Return `array` if it is long enough, or else an empty one with room to spare."""
    return array if len(array) >= length else np.empty((2 * length, *array.shape[1:]), array.dtype)


@kernel
def _infect_by_cells(
    columns: Columns,
    count: int,
    spreaders: np.ndarray,
    law: Law,
    step: int,
    tally: np.ndarray,
    region: Region,
    reach: float,
    table_bits: int,
    memory: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    screen = build_screen(memory[0], spreaders, law, region, reach)
    z_bits = table_bits // 3 if law.dimensions == 3 else 0
    y_bits = (table_bits - z_bits) // 2
    bins = Bins(memory[1], memory[2], (table_bits - y_bits - z_bits, y_bits, z_bits), reach, 0.5 / reach)
    _fill(bins, spreaders, 1 << table_bits)
    key, room = key_for(law, draws.CONTACT, step, 0), Room(_new_cells(), new_marks(), _new_slots())
    for first in range(0, count, BLOCK):
        found = list_candidates(screen, columns, first, min(BLOCK, count - first), law, room)
        for slot in room.slots[:found]:
            needed = neighbours_needed(columns, law, slot, key)
            if needed <= len(spreaders) and _has_neighbours(bins, position(columns, law, slot), needed, law):
                infect(columns, law, slot, step, tally)


@inline
def _cell(bins: Bins, coordinate: float) -> int:
    return int(max(coordinate, 0.0) * bins.scale)


@inline
def _place(bins: Bins, column: int, row: int, layer: int) -> int:
    x_bits, y_bits, z_bits = bins.bits
    wrapped_row = (layer & (1 << z_bits) - 1) << y_bits | row & (1 << y_bits) - 1
    return wrapped_row << x_bits | column & (1 << x_bits) - 1


@inline
def _place_of(bins: Bins, x: float, y: float, z: float) -> int:
    return _place(bins, _cell(bins, x), _cell(bins, y), _cell(bins, z))


@inline
def _fill(bins: Bins, spreaders: np.ndarray, places: int) -> None:
    """A counting sort. The points of place p end up in starts[p] .. starts[p + 1]."""
    starts = bins.starts
    starts[: places + 2] = 0
    for other in range(len(spreaders)):
        starts[_place_of(bins, spreaders[other, 0], spreaders[other, 1], spreaders[other, 2]) + 2] += 1
    running = np.uint32(0)
    for place in range(places + 2):
        running += starts[place]
        starts[place] = running
    for other in range(len(spreaders)):
        x, y, z = spreaders[other, 0], spreaders[other, 1], spreaders[other, 2]
        place = _place_of(bins, x, y, z) + 1
        target = starts[place]
        bins.points[target, 0], bins.points[target, 1], bins.points[target, 2] = x, y, z
        starts[place] = target + 1


@inline
def _has_neighbours(bins: Bins, point: Point, needed: float, law: Law) -> bool:
    (x, y, z), reach = point, bins.reach
    # In a crowd, the agent's own cell is where enough neighbours turn up soonest.
    own = _place_of(bins, x, y, z)
    if (
        bins.starts[own + 1] - bins.starts[own] > _CROWD
        and _still_needed(bins, own, own, point, needed, law) <= 0
    ):
        return True
    left, right, last_column = _cell(bins, x - reach), _cell(bins, x + reach), (1 << bins.bits[0]) - 1
    for layer in range(_cell(bins, z - reach), _cell(bins, z + reach) + 1 if law.dimensions == 3 else 1):
        for row in range(_cell(bins, y - reach), _cell(bins, y + reach) + 1):
            column = left
            while column <= right:
                # Cells of one row are one run of points, up to where the table wraps.
                more = min(right, column | last_column) - column
                first = _place(bins, column, row, layer)
                needed = _still_needed(bins, first, first + more, point, needed, law)
                if needed <= 0:
                    return True
                column += more + 1
    return False


@inline
def _still_needed(bins: Bins, first: int, last: int, point: Point, needed: float, law: Law) -> float:
    points = bins.points
    for other in range(bins.starts[first], bins.starts[last + 1]):
        needed -= is_near(
            point[0] - points[other, 0], point[1] - points[other, 1], point[2] - points[other, 2], law
        )
        if needed <= 0:
            break
    return needed
