"""A bitmap of the tile's cells that are near a spreader. It rules out most agents at one glance."""

import math
from typing import NamedTuple

import numpy as np

from mpisim.engines.agents.columns import BLOCK, Columns, Law, Point, Region
from mpisim.engines.agents.exposure import is_at_risk
from mpisim.engines.agents.marks import WORD, list_bits, marks_as_bits
from mpisim.jit.options import inline
from mpisim.jit.scalars import keep_in_memory, prefetch

_BITS_PER_SPREADER, _BITS_PER_AGENT = 256, 8


class Screen(NamedTuple):
    words: np.ndarray
    low: Point
    scale: Point
    sides: tuple[int, int, int]


class Room(NamedTuple):
    """Memory for one block."""

    cells: np.ndarray
    at_risk: np.ndarray
    slots: np.ndarray


def screen_words(spreaders: int, agents: int) -> int:
    """Return the bitmap's greatest size. It follows the agents, and never (box / radius)^dimensions."""
    return min(_BITS_PER_SPREADER * spreaders, _BITS_PER_AGENT * agents, 2**31 - 128) // 64 + 1


@inline
def build_screen(words: np.ndarray, spreaders: np.ndarray, law: Law, region: Region, reach: float) -> Screen:
    low = (max(region.low[0], 0.0), max(region.low[1], 0.0), max(region.low[2], 0.0))
    width, depth = min(region.high[0], law.box) - low[0], min(region.high[1], law.box) - low[1]
    height = min(region.high[2], law.box) - low[2]
    most = len(words) * 64
    volume = width * depth * (height if law.dimensions == 3 else 1.0)
    side = max(reach, math.pow(volume / most, 1 / law.dimensions))
    nx = max(min(int(width / side), most), 1)
    ny = max(min(int(depth / side), most // nx), 1)
    nz = max(min(int(height / side), most // (nx * ny)), 1) if law.dimensions == 3 else 1
    screen = Screen(words, low, (nx / width, ny / depth, nz / height), (nx, ny, nz))
    words[: (nx * ny * nz + 63) // 64] = 0
    for other in range(len(spreaders)):
        _mark_around(screen, spreaders[other, 0], spreaders[other, 1], spreaders[other, 2], reach)
    return screen


@inline
def _cell(screen: Screen, axis: int, coordinate: float) -> np.int32:
    return np.int32(
        min(max((coordinate - screen.low[axis]) * screen.scale[axis], 0.0), screen.sides[axis] - 1.0)
    )


@inline
def _mark_around(screen: Screen, x: float, y: float, z: float, reach: float) -> None:
    left, right = _cell(screen, 0, x - reach), _cell(screen, 0, x + reach)
    run = (np.uint64(2) << np.uint64(right - left)) - np.uint64(1)
    for layer in range(_cell(screen, 2, z - reach), _cell(screen, 2, z + reach) + 1):
        for row in range(_cell(screen, 1, y - reach), _cell(screen, 1, y + reach) + 1):
            first = np.uint64((layer * screen.sides[1] + row) * screen.sides[0] + left)
            word, bit = first >> np.uint64(6), first & np.uint64(63)
            screen.words[word] |= run << bit
            spill = run >> np.uint64(1) >> np.uint64(63) - bit
            if spill:
                screen.words[word + np.uint64(1)] |= spill


@inline
def list_candidates(screen: Screen, columns: Columns, first: int, size: int, law: Law, room: Room) -> int:
    """List in `room.slots` a block's agents that are at risk and in a marked cell. Return their count."""
    _find_cells(screen, columns, first, size, law, room.cells)
    flags, found = columns.flags[first:], 0
    for slot in range(size):
        room.at_risk[slot] = is_at_risk(flags[slot], law)
    for start in range(0, size, WORD):
        near = np.uint64(0)
        for group in range(start + WORD - 8, start - 8, -8):
            for axis in range(law.dimensions):
                prefetch(columns.reals[axis], first + BLOCK + group)
            # Plain loads are faster than the gather that the compiler would choose.
            keep_in_memory()
            for place in range(7, -1, -1):
                cell = np.uint64(room.cells[np.uint64(group + place)])
                near += near + (screen.words[cell >> np.uint64(6)] >> (cell & np.uint64(63)) & np.uint64(1))
        word = int(np.int64(near)) & marks_as_bits(room.at_risk, start)
        found = list_bits(word, size - start, first + start, room.slots, found)
    return found


@inline
def _find_cells(screen: Screen, columns: Columns, first: int, size: int, law: Law, cells: np.ndarray) -> None:
    xs, ys, zs = columns.reals[0, first:], columns.reals[1, first:], columns.reals[law.dimensions - 1, first:]
    nx, ny = np.int32(screen.sides[0]), np.int32(screen.sides[1])
    for slot in range(size):
        layer = _cell(screen, 2, zs[slot]) if law.dimensions == 3 else np.int32(0)
        cells[slot] = (layer * ny + _cell(screen, 1, ys[slot])) * nx + _cell(screen, 0, xs[slot])
