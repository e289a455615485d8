"""A bitmap of the cells that are near a spreader, or of the groups that have one."""

import itertools
import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from mpisim.engines.agents.kernels.arrays import Array
from mpisim.engines.agents.kernels.scope import Agent, Word
from mpisim.engines.agents.kernels.spreaders import Spreaders, reach
from mpisim.engines.agents.plan import WORD
from mpisim.jit.instructions import bit_length, fill_with_bytes, prefetch, side_by_side
from mpisim.jit.lane_math import floor, sqrt
from mpisim.jit.vectors import Lanes, fma, intrinsic, maximum, minimum

# Its size follows the agents, and never (box / radius)^dimensions.
_BITS_PER_SPREADER, BITS_PER_AGENT, _MOST_BITS = 256, 4, 2**30
_LOOKUPS = 8
_AHEAD = 8 * WORD


class Screen:
    def __init__(self, spreaders: Spreaders) -> None:
        self.scope, self.spreaders = spreaders.scope, spreaders
        self.bytes = spreaders.array("screen", np.uint8)
        wanted = minimum(spreaders.count * _BITS_PER_SPREADER, self.scope.count * BITS_PER_AGENT)
        self.most_bits = minimum(wanted + WORD, _MOST_BITS)
        self._valid_places = ((wanted.like(1) << bit_length(self.most_bits >> 5)) - 1).to(np.uint32)

    def _clear(self, bits: Lanes) -> None:
        fill_with_bytes(self.bytes.address, 0, (bits.to(np.int64) >> 3) + 4)

    def _set(self, first: Lanes, run: Lanes) -> None:
        """Set up to nine bits from `first` on."""
        pair = Array(self.scope.code, self.bytes.at(first >> 3), np.uint16)
        pair[0] |= (run << (first & 7)).to(np.uint16)

    def _look_up(self, word: Word, cell_of: Callable[[Agent], Lanes]) -> Lanes:
        scope, code = self.scope, self.scope.code
        places, cells = scope.scratch(np.uint32), scope.scratch(np.uint32)
        words, found = Array(code, self.bytes.address, np.int32), code.variable(code.index(0))
        with scope.vectors_of(_LOOKUPS):
            for at, agents in word.parts():
                for column in scope.plan.place_columns(self.spreaders.within):
                    prefetch(scope.array(column).at(agents.slot + _AHEAD))
                cell = cell_of(agents).to(np.uint32)
                # An unused slot may hold anything.
                places.lanes[at], cells.lanes[at] = cell >> 5 & self._valid_places, cell
            for at in code.range(0, WORD, _LOOKUPS):
                # Plain loads are faster than a gather.
                shift = (~cells.lanes[at] & 31).to(np.int32)
                loaded = side_by_side([words[places[at + lane]] for lane in range(_LOOKUPS)], shift)
                found.value |= ((loaded << shift) < 0).bits() << at
        return found.value


class CellScreen(Screen):
    """Its cells cover the tile, and are at least as wide as the reach."""

    def __init__(self, spreaders: Spreaders) -> None:
        super().__init__(spreaders)
        scope, fields, axes = self.scope, self.scope.fields, range(self.scope.plan.dimensions)
        margin = 2.0 * scope.fixed(fields.slack)
        self.low = [scope.fixed(fields.low, axis) - margin for axis in axes]
        widths = [scope.fixed(fields.high, axis) + margin - self.low[axis] for axis in axes]
        room = self.most_bits.to(np.float64)
        volume = widths[0] * widths[1] * (widths[2] if len(axes) == 3 else 1.0) / room
        side = maximum(sqrt(volume) if len(axes) == 2 else intrinsic("pow", volume, 1 / 3), reach(scope))
        self.sides: list[Lanes] = []
        for width in widths:
            self.sides.append(maximum(floor(minimum(width / side, room)), 1.0))
            room = floor(room / self.sides[-1])
        self.scales = [side / width for side, width in zip(self.sides, widths, strict=True)]
        self.offsets = [-low * scale for low, scale in zip(self.low, self.scales, strict=True)]
        self.cells = reduce(operator.mul, self.sides)
        self._clear(self.cells)

    def mark(self, place: list[Lanes]) -> None:
        distance = reach(self.scope)
        lows, highs = (
            [self._held_cell(axis, x + way) for axis, x in enumerate(place)] for way in (-distance, distance)
        )
        # Always three rows, of which some may be the same, since a loop's end would be mispredicted.
        spans = [
            [minimum(floor(low) + n, floor(high)) for n in range(3)]
            for low, high in zip(lows[1:], highs[1:], strict=True)
        ]
        for row in itertools.product(*spans):
            first, last = self._number([lows[0], *row]), self._number([highs[0], *row])
            self._set(first, (first.like(2) << (last - first)) - 1)

    def passes(self, word: Word) -> Lanes:
        def cell_of(agents: Agent) -> Lanes:
            along, *across = (self._cell(axis, x) for axis, x in enumerate(agents.position))
            return self._number([along, *map(floor, across)])

        prefetch(self.bytes.at(word.soon(self.cells) >> 3))
        return self._look_up(word, cell_of)

    def _cell(self, axis: int, x: Lanes) -> Lanes:
        return fma(x, self.scales[axis], self.offsets[axis])

    def _held_cell(self, axis: int, x: Lanes) -> Lanes:
        return minimum(maximum(self._cell(axis, x), 0.0), self.sides[axis] - 0.5 * (axis > 0))

    def _number(self, cells: list[Lanes]) -> Lanes:
        """All but the first must be whole."""
        number = cells[-1]
        for cell, side in zip(cells[-2::-1], self.sides[-2::-1], strict=True):
            number = fma(number, side, cell)
        return number.to(np.int32)


class GroupScreen(Screen):
    """The groups' numbers wrap around it."""

    def __init__(self, spreaders: Spreaders) -> None:
        super().__init__(spreaders)
        self.last = ((self.most_bits.like(1) << bit_length(self.most_bits) - 1) - 1).to(np.uint32)
        self._clear(self.last)

    def mark(self, place: list[Lanes]) -> None:
        self._set(place[0].to(np.int64).to(np.uint32) & self.last, self.last.like(1))

    def passes(self, word: Word) -> Lanes:
        column = f"group {self.spreaders.within}"
        return self._look_up(word, lambda agents: agents[column].to(np.uint32) & self.last)
