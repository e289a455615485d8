"""Picking a few agents out of a block: a vector loop marks them, and this lists the marks."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpisim.engines.agents.columns import BLOCK
from mpisim.jit.lane_access import scratch
from mpisim.jit.options import inline
from mpisim.jit.scalars import lowest_bit

WORD = 64
new_marks = scratch(np.uint8, BLOCK)


@inline
def list_marked(marks: np.ndarray, size: int, first: int, slots: np.ndarray) -> int:
    """Write `first` + the place of each mark among the first `size` to `slots`. Return their count."""
    found = 0
    for start in range(0, size, WORD):
        found = list_bits(marks_as_bits(marks, start), size - start, first + start, slots, found)
    return found


@inline
def list_bits(word: int, size: int, first: int, slots: np.ndarray, found: int) -> int:
    """The same for the bits of one word, after the `found` slots that are listed already."""
    if size < WORD:
        word &= (1 << size) - 1
    while word:
        slots[np.uint64(found)] = first + lowest_bit(word)
        word &= word - 1
        found += 1
    return found


@intrinsic
def marks_as_bits(_: Any, marks: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), WORD)
        first = builder.gep(context.make_array(marks)(context, builder, arguments[0]).data, [arguments[1]])
        values = builder.load(builder.bitcast(first, vector.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", values, vector(None)), ir.IntType(WORD))

    return types.int64(marks, types.int64), generate
