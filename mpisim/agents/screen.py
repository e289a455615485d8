"""A bitmap of the tile's cells that are near a spreader. It rules out most agents at one glance."""

import math
from typing import NamedTuple

import numpy as np

from mpisim.agents.columns import Columns, Law, Point, Region
from mpisim.agents.exposure import is_at_risk
from mpisim.jit.options import inline

_BITS_PER_SPREADER, _BITS_PER_AGENT = 1024, 16


class Screen(NamedTuple):
    words: np.ndarray
    low: Point
    scale: Point
    sides: tuple[int, int, int]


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
def mark_candidates(
    screen: Screen, columns: Columns, first: int, size: int, law: Law, cells: np.ndarray, marks: np.ndarray
) -> None:
    """Mark the agents of a block that are at risk and in a marked cell."""
    xs, ys, zs = columns.reals[0, first:], columns.reals[1, first:], columns.reals[law.dimensions - 1, first:]
    flags, nx, ny = columns.flags[first:], np.int32(screen.sides[0]), np.int32(screen.sides[1])
    # In two dimensions there is one layer, so whatever stands in for z falls in it.
    for slot in range(size):
        row = _cell(screen, 2, zs[slot]) * ny + _cell(screen, 1, ys[slot])
        cells[slot] = row * nx + _cell(screen, 0, xs[slot])
    for slot in range(size):
        cell = np.uint64(cells[slot])
        marks[slot] = screen.words[cell >> np.uint64(6)] >> (cell & np.uint64(63)) & np.uint64(1)
    for slot in range(size):
        marks[slot] &= is_at_risk(flags[slot], law)
