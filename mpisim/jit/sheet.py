"""A model's blocks as vector code. Strata become loops; a small model stays in registers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from mpisim.jit import lane_math
from mpisim.jit.code import Code, Index
from mpisim.jit.frame import Field
from mpisim.jit.fusion import fused, reads_per_item
from mpisim.jit.vectors import Lanes, fma
from mpisim.model.equations import Block, Numbers, Rows
from mpisim.model.expressions import Call, fold
from mpisim.model.functions import OPERATIONS

# In vectors read. Beyond these, code that is written out takes longer to compile than it gains.
_MOST_IN_REGISTERS, _MOST_IN_A_LOOP_BODY = 400, 100
_BLOCKS_BETWEEN_BRANCHES, _LONG_SUM, _SUMS_AT_ONCE = 16, 8, 8


Write = Callable[[Block, Index, Lanes], None]


def size_of(blocks: Iterable[Block]) -> int:
    return sum(len(block.out) * reads_per_item(block) for block in blocks)


def work_out(code: Code, field: Field, blocks: Sequence[Block], wanted: Any) -> None:
    """Emit the blocks, so that afterwards the rows `wanted` of the field hold their values."""
    sheet = Sheet.suiting(code, field, blocks)
    sheet.run(blocks)
    for row in np.unique(wanted).tolist() if sheet.known else ():
        if row in sheet.known:
            code[field, row] = sheet.known[row]


class Sheet:
    """The rows of a model. In registers, what is written is only remembered, and never reaches the field."""

    def __init__(self, code: Code, field: Field, in_registers: bool) -> None:
        self.code, self.field, self.in_registers = code, field, in_registers
        self.known: dict[int, Lanes] = {}
        # The same operation on the same values is emitted once.
        self._made: dict[tuple[Any, ...], tuple[Lanes, tuple[Lanes, ...]]] = {}
        self._leaves: dict[Any, Lanes] = {}

    @classmethod
    def suiting(cls, code: Code, field: Field, blocks: Sequence[Block]) -> "Sheet":
        return cls(code, field, in_registers=size_of(blocks) * code.parts <= _MOST_IN_REGISTERS)

    def __getitem__(self, row: Index) -> Lanes:
        if isinstance(row, Lanes):
            return self.code[self.field, row]
        if row not in self.known and row not in self._leaves:
            self._leaves[row] = self.code[self.field, row]
        return self.known[row] if row in self.known else self._leaves[row]

    def __setitem__(self, row: Index, value: Lanes) -> None:
        if self.in_registers:
            self.known[int(row)] = value  # type: ignore[arg-type]
        else:
            self.code[self.field, row] = value

    def run(self, blocks: Sequence[Block], write: Write | None = None) -> None:
        """Emit the blocks. Their values go to their rows, or else to `write(block, row, value)`."""
        write = write or (lambda _, row, value: self.__setitem__(row, value))
        most_reads = 0 if self.in_registers else _MOST_IN_A_LOOP_BODY // self.code.parts
        for number, loop in enumerate(fused(blocks, _LONG_SUM if most_reads else 0, most_reads), 1):
            self._forget()
            for block, item, value in self._together(loop) if len(loop) > 1 else self._values(*loop):
                write(block, self._item(block.out[:, None], item, 0, np.int32), value)
            if not self.in_registers and number % _BLOCKS_BETWEEN_BRANCHES == 0:
                self.code.cut()

    def _together(self, blocks: list[Block]) -> Iterator[tuple[Block, Index, Lanes]]:
        for item in self.code.range(0, len(blocks[0].out)):
            for block in blocks:
                value = self._leaves[_key_of(block.out)] = self.value_of(block, item)
                yield block, item, value
            self._forget()

    def _values(self, block: Block) -> Iterator[tuple[Block, Index, Lanes]]:
        count, first = len(block.out), 0
        if not self.in_registers and block.terms > _LONG_SUM:
            # Several rows of a matrix at once share the loads of what it is applied to.
            together = max(_SUMS_AT_ONCE // self.code.parts, 1)
            first = count - count % together
            for item in self.code.range(0, first, together) if first else ():
                items = [item + n for n in range(together)]
                yield from zip([block] * together, items, self._long_sums(block, items), strict=True)
        rest = range(first, count)
        for own in rest if self.in_registers or len(rest) <= 1 else self.code.range(first, count):
            yield block, own, self.value_of(block, own)
            self._forget()

    def _long_sums(self, block: Block, items: Sequence[Index]) -> list[Lanes]:
        totals = [self.code.zeroed() for _ in items]
        for term in self.code.range(0, block.terms):
            for total, item in zip(totals, items, strict=True):
                total.value = self._add(total.value, block, item, term)
        self._forget()
        return [total.value for total in totals]

    def _forget(self) -> None:
        if not self.in_registers:
            self._made, self._leaves = {}, {}

    def value_of(self, block: Block, item: Index) -> Lanes:
        if (
            self.in_registers
            or size_of([block]) // len(block.out) * self.code.parts <= _MOST_IN_A_LOOP_BODY
            or block.terms == 1
        ):
            # Two running sums halve the wait in a long one.
            ways = 2 if block.terms > _LONG_SUM else 1
            sums: list[Any] = [None] * ways
            for term in range(block.terms):
                sums[term % ways] = self._add(sums[term % ways], block, item, term)
            return reduce(Lanes.__add__, sums)
        return self._long_sums(block, [item])[0]

    def _add(self, total: Any, block: Block, item: Index, term: Index) -> Any:
        """Return the total so far, which is None at first, with one more term."""
        if block.terms > 1 and isinstance(block.value, Call) and block.value.function == "*":
            a, b = (self._value(factor, item, term) for factor in block.value.arguments)
            if a.known == 1:
                return b if total is None else total + b
            if a.known == -1:
                return -b if total is None else total - b
            return a * b if total is None else fma(a, b, total)
        value = self._value(block.value, item, term)
        return value if total is None else total + value

    def _value(self, formula: Any, item: Index, term: Index) -> Lanes:
        def at_leaf(leaf: Any) -> Lanes:
            if isinstance(leaf, Rows):
                return self._read(leaf, item, term)
            value = (
                self._item(leaf.values, item, term, self.field.dtype) if isinstance(leaf, Numbers) else leaf
            )
            if isinstance(value, Lanes):
                return value
            return self._leaves.setdefault(float(value).hex(), self.code.constant(value))

        return fold(formula, at_leaf, self._operate)

    def _read(self, leaf: Rows, item: Index, term: Index) -> Lanes:
        """What an earlier block of the same loop has worked out is still in a register."""
        key = _key_of(leaf.index[:, term]) if isinstance(item, Lanes) and isinstance(term, int) else None
        return (
            self._leaves[key] if key in self._leaves else self[self._item(leaf.index, item, term, np.int32)]
        )

    def _operate(self, call: Call, *arguments: Lanes) -> Lanes:
        key = (call.function, *map(id, arguments))
        if key not in self._made:
            self._made[key] = OPERATIONS[call.function].emit(lane_math, *arguments), arguments
        return self._made[key][0]

    def _item(self, array: np.ndarray, item: Any, term: Any, dtype: Any) -> Any:
        """Return array[item, term]: a number if it is known, arithmetic if it is regular, or a look-up."""
        places = [place for place in (item, term) if isinstance(place, Lanes)]
        array = array[tuple(slice(None) if isinstance(place, Lanes) else place for place in (item, term))]
        first = array.flat[0].item() if places else array.item()
        if not places or (array == first).all():
            return first
        if dtype is np.int32:
            strides = [int(array.take(1, axis).flat[0]) - first for axis in range(array.ndim)]
            if (first + np.tensordot(strides, np.indices(array.shape), 1) == array).all():
                return sum((place * step for place, step in zip(places, strides, strict=True) if step), first)
        flat = places[0] if len(places) == 1 else places[0] * array.shape[1] + places[1]
        return self.code[self.code.module.frame.table(np.ascontiguousarray(array, dtype)), flat]


def _key_of(rows: np.ndarray) -> bytes:
    return rows.astype(np.int64).tobytes()
