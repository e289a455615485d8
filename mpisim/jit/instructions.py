"""Instructions on bits, single lanes and memory, for emitted code."""

from typing import Any

import numpy as np
from llvmlite import ir

from mpisim.jit.vectors import Lanes, apply

_WORD, _DOUBLE = ir.IntType(32), ir.DoubleType()


def lowest_bit(bits: Lanes) -> Lanes:
    return apply(lambda part: bits.code.builder.cttz(part, ir.IntType(1)(0)), np.int64, bits)


def bit_length(whole: Lanes) -> Lanes:
    return 64 - apply(lambda part: whole.code.builder.ctlz(part, ir.IntType(1)(0)), np.int64, whole)


def first_lane(lanes: Lanes) -> Lanes:
    if lanes.is_scalar:
        return lanes
    return Lanes(lanes.code, lanes.dtype, [lanes.code.builder.extract_element(lanes.parts[0], _WORD(0))])


def side_by_side(scalars: list[Lanes], like: Lanes) -> Lanes:
    """Return one vector of these numbers, of the kind of `like`."""
    vector: Any = like.parts[0].type(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = like.code.builder.insert_element(vector, scalar.parts[0], _WORD(lane))
    return Lanes(like.code, like.dtype, [vector])


def log1p(x: Lanes) -> Lanes:
    """The C library's, of a scalar."""
    function = x.code.module.declare("log1p", _DOUBLE, [_DOUBLE])
    return Lanes(x.code, np.float64, [x.code.builder.call(function, x.parts)])


def prefetch(address: Lanes) -> None:
    """Start fetching a cache line. The address need not be valid."""
    code, pointer = address.code, ir.IntType(8).as_pointer()
    function = code.module.declare("llvm.prefetch.p0", ir.VoidType(), [pointer, _WORD, _WORD, _WORD])
    code.builder.call(function, [code.builder.inttoptr(address.parts[0], pointer), *map(_WORD, (0, 3, 1))])


def fill_with_bytes(address: Lanes, byte: int, count: Lanes) -> None:
    code, pointer, flag = address.code, ir.IntType(8).as_pointer(), ir.IntType(1)
    kinds = [pointer, ir.IntType(8), ir.IntType(64), flag]
    start = code.builder.inttoptr(address.parts[0], pointer)
    function = code.module.declare("llvm.memset.p0.i64", ir.VoidType(), kinds)
    code.builder.call(function, [start, ir.IntType(8)(byte), count.parts[0], flag(0)])
