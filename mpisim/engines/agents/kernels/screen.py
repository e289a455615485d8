"""A bitmap of the cells that are near a spreader, or of the groups that have on."""

from collections.abc import Callable

import numpy as np

from mpisim.engines.agents.kernels.instructions import bit_length, fill_with_bytes, prefetch, side_by_side
from mpisim.engines.agents.kernels.scope import Agent, Array, Word
from mpisim.engines.agents.kernels.spreaders import Spreaders, reach
from mpisim.engines.agents.plan import WORD
from mpisim.jit.lane_math import floor, sqrt
from mpisim.jit.vectors import Lanes, fma, intrinsic, maximum, minimum

# Its size follows the agents, and never (box / radius)^dimensions.
_BITS_PER_SPREADER, BITS_PER_AGENT, _MOST_BITS = 256, 8, 2**30
_LOOKUPS = 8
_AHEAD = 8 * WORD


class Screen:
    def __init__(self, spreaders: Spreaders) -> None:
        self.scope, self.spreaders = spreaders.scope, spreaders
        self.bytes = spreaders.array("screen", np.uint8)
        self.most_bits = minimum(
            minimum(spreaders.count * _BITS_PER_SPREADER, self.scope.count * BITS_PER_AGENT) + WORD,
            _MOST_BITS,
        )

    def _clear(self, bits: Lanes) -> None:
        fill_with_bytes(self.bytes.address, 0, (bits.to(np.int64) >> 3) + 4)

    def _set(self, first: Lanes, run: Lanes) -> None:
        """Set up to nine bits from `first` on."""
        pair = Array(self.scope.code, self.bytes.at(first >> 3), np.uint16)
        pair[0] |= (run << (first & 7)).to(np.uint16)

    def _look_up(self, word: Word, cell_of: Callable[[Agent], Lanes]) -> Lanes:
        scope, code = self.scope, self.scope.code
        places, shifts = scope.scratch(np.uint32), scope.scratch(np.int32)
        for at, agents in word.parts():
            for column in scope.plan.place_columns(self.spreaders.within):
                for line in range(0, scope.lanes, 8):
                    prefetch(scope.array(column).at(agents.slot + (_AHEAD + line)))
            cell = cell_of(agents)
            places.lanes[at], shifts.lanes[at] = cell >> 5, ~cell & 31
        words, found = Array(code, self.bytes.address, np.int32), code.variable(code.index(0))
        for at in code.range(0, WORD, _LOOKUPS):
            # Plain loads are faster than a gather.
            shift = shifts.wide(_LOOKUPS)[at]
            loaded = side_by_side([words[places[at + lane]] for lane in range(_LOOKUPS)], shift)
            found.value |= word.those((loaded << shift) < 0) << at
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
        self.last = self._number([(side - 1.0).to(np.int32) for side in self.sides])
        self._clear(self.last)

    def mark(self, place: list[Lanes]) -> None:
        distance = reach(self.scope)
        lows, highs = (
            [self._held_cell(axis, x + way) for axis, x in enumerate(place)] for way in (-distance, distance)
        )
        run = (lows[0].like(2) << (highs[0] - lows[0])) - 1
        # Always three rows, of which some may be the same, since a loop's end would be mispredicted.
        rows = [[lows[0]]]
        for low, high in zip(lows[1:], highs[1:], strict=True):
            rows = [[*row, cell] for row in rows for cell in (low, minimum(low + 1, high), high)]
        for row in rows:
            self._set(self._number(row), run)

    def passes(self, word: Word) -> Lanes:
        def cell_of(agents: Agent) -> Lanes:
            cells = [self._cell(axis, x).to(np.int32) for axis, x in enumerate(agents.position)]
            # An unused slot may hold anything.
            return minimum(self._number(cells).to(np.uint32), self.last.to(np.uint32))

        return self._look_up(word, cell_of)

    def _cell(self, axis: int, x: Lanes) -> Lanes:
        return fma(x, self.scales[axis], -self.low[axis] * self.scales[axis])

    def _held_cell(self, axis: int, x: Lanes) -> Lanes:
        return minimum(maximum(self._cell(axis, x), 0.0), self.sides[axis] - 1.0).to(np.int32)

    def _number(self, cells: list[Lanes]) -> Lanes:
        number = cells[-1]
        for cell, side in zip(cells[-2::-1], self.sides[-2::-1], strict=True):
            number = number * side.to(np.int32) + cell
        return number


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
