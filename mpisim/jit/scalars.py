"""What Numba loops need and Numba has no name for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set, or 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def call(_: Any, function: Any, memory: Any, argument: Any) -> Any:
    """Call the emitted function at this address. `memory` is the address of its frame."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.IntType(64)
        pointer = builder.inttoptr(arguments[0], ir.FunctionType(whole, [whole, whole]).as_pointer())
        return builder.call(pointer, arguments[1:])

    return types.int64(types.int64, types.int64, types.int64), generate


@intrinsic
def store_at(_: Any, address: Any, index: Any, value: Any) -> Any:
    """Write item `index` of the array of such values that starts at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = builder.inttoptr(arguments[0], arguments[2].type.as_pointer())
        builder.store(arguments[2], builder.gep(start, [arguments[1]]))

    return types.none(types.int64, types.int64, value), generate


@intrinsic
def is_raised(_: Any, flag: Any) -> Any:
    """Read an array of one byte that another thread may set. The read is never hoisted from a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(flag)(context, builder, arguments[0]).data
        return builder.icmp_unsigned("!=", builder.load_atomic(data, "monotonic", 1), ir.IntType(8)(0))

    return types.boolean(flag), generate


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start fetching the cache line at this address, to be written. It need not be one that can be read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], byte_pointer), word(1), word(3), word(1)])

    return types.none(types.int64), generate
