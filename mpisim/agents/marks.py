"""Picking a few agents out of a block: a vector loop marks them, and this lists the marks."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpisim.agents.columns import BLOCK
from mpisim.jit.lane_access import scratch
from mpisim.jit.options import inline
from mpisim.jit.scalars import lowest_bit

_WORD = 64
new_marks = scratch(np.uint8, BLOCK)


@inline
def list_marked(marks: np.ndarray, size: int, first: int, slots: np.ndarray) -> int:
    """Write `first` + the place of each mark among the first `size` to `slots`. Return their count."""
    found = np.uint64(0)
    for start in range(0, size, _WORD):
        word = _marks_as_bits(marks, start)
        if size - start < _WORD:
            word &= (1 << size - start) - 1
        while word:
            slots[found] = first + start + lowest_bit(word)
            word &= word - 1
            found += np.uint64(1)
    return int(np.int64(found))


@intrinsic
def _marks_as_bits(_: Any, marks: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), _WORD)
        first = builder.gep(context.make_array(marks)(context, builder, arguments[0]).data, [arguments[1]])
        values = builder.load(builder.bitcast(first, vector.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", values, vector(None)), ir.IntType(_WORD))

    return types.int64(marks, types.int64), generate
